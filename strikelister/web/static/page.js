// The page works without this. It keeps the page current, adds the buttons that copy, and
// remembers who sits here and which lists they took.
"use strict";

const SHOWN_MS = 400;
const HIDDEN_MS = 5000; // A tab in the background still has its title to keep right.
const PATIENCE_MS = 8000;

const byId = (id) => document.getElementById(id);
const liveParts = (page) => [...page.querySelectorAll("[data-live]")];
const served = new Map(liveParts(document).map((part) => [part.id, part.innerHTML]));
let timer = null; // It is null while a question is on its way.
let etag = null;

// A browser may refuse a site its storage. Then the page remembers only until it is left.
let memory = {};
try {
  memory = localStorage;
} catch {}

// Each product's last download is kept with its open, so that it is forgotten with the day.
const productRows = () => [...document.querySelectorAll("[data-open]")].map((row) => row.dataset);

function takenRevisions() {
  const kept = productRows().map((row) => [row.open, JSON.parse(memory[`taken ${row.product}`] ?? "{}")]);
  return kept.filter(([open, list]) => list.open === open).map(([, list]) => list.revision).join();
}

function enhance(root) {
  for (const element of root.querySelectorAll("[data-scripted]")) element.hidden = false;
  if (byId("by")) byId("by").value ||= memory.by ?? "";
  for (const input of document.querySelectorAll("[data-fills]")) fill(input);
}

function shellWord(text) {
  return /^[\w@.-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

// Only what looks like a price gets into a command as one. 442'2 is 442 and two eighths.
function fill(input) {
  const text = input.value.trim();
  const valid = input.id === "by" ? text !== "" : /^-?\d+(\.\d+|'[0-7])?$/.test(text);
  for (const slot of document.querySelectorAll(`var[data-slot="${input.id}"]`)) {
    slot.textContent = valid ? shellWord(text) : input.dataset.fills;
    slot.classList.toggle("filled", valid);
  }
  input.setAttribute("aria-invalid", text !== "" && !valid);
}

// What was typed or chosen, and where the keyboard was, outlast the change.
function replace(part, fresh) {
  const focused = part.contains(document.activeElement) ? document.activeElement : null;
  const typed = [...part.querySelectorAll("input[id], select[id]")];
  part.replaceChildren(...fresh.childNodes);
  for (const input of typed) {
    if (byId(input.id)) byId(input.id).value = input.value;
  }
  enhance(part);
  if (focused) {
    const twin = byId(focused.id) ??
      [...part.querySelectorAll("a")].find((link) => link.href === focused.href);
    if (!twin) part.tabIndex = -1;
    (twin ?? part).focus({ preventScroll: true });
  }
}

function update(text) {
  const page = new DOMParser().parseFromString(text, "text/html");
  const fresh = liveParts(page);
  document.title = page.title;
  if (fresh.map((part) => part.id).join() !== [...served.keys()].join()) {
    // It is another kind of page now, as when loading has ended.
    const main = page.getElementById("main");
    served.clear();
    for (const part of fresh) served.set(part.id, main.contains(part) ? part.innerHTML : null);
    replace(byId("main"), main);
  }
  for (const part of liveParts(page)) {
    if (served.get(part.id) === part.innerHTML) continue;
    served.set(part.id, part.innerHTML);
    replace(byId(part.id), part);
  }
}

function showLost(lost) {
  byId("lost").hidden = !lost;
  if (!lost) return;
  document.title = "Not updating · strikelister";
  etag = null;
}

async function poll() {
  clearTimeout(timer);
  timer = null;
  // A relative address would keep a password that was typed into it, which fetch refuses.
  const address = new URL(location.origin + location.pathname + location.search);
  if (takenRevisions()) address.searchParams.set("taken", takenRevisions());
  try {
    const answer = await fetch(address, {
      headers: etag ? { "If-None-Match": etag } : {},
      cache: "no-store",
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    if ([401, 403, 500].includes(answer.status) || !answer.headers.has("Strikelister-Source")) {
      throw new Error("This is a refusal, or the answer of a proxy.");
    }
    if (answer.status !== 304) update(await answer.text());
    etag = answer.headers.get("ETag");
    showLost(false);
  } catch {
    showLost(true);
  }
  timer = setTimeout(poll, document.hidden ? HIDDEN_MS : SHOWN_MS);
}

// A command with a blank in it is not copied. The keyboard goes to the box that fills it.
async function copy(button) {
  const command = byId(button.dataset.copies);
  const blank = command.querySelector("var:not(.filled)");
  const box = blank ? byId(blank.dataset.slot) : document.activeElement;
  if (blank) {
    box.dataset.presses = button.id;
    button.textContent = `Needs ${blank.textContent}`;
  } else {
    try {
      await navigator.clipboard.writeText(command.textContent);
      button.textContent = "Copied";
    } catch {
      // Browsers give the clipboard only to pages on HTTPS or on this machine.
      getSelection().selectAllChildren(command);
      button.textContent = document.execCommand("copy") ? "Copied" : "Copy by hand";
    }
  }
  box.focus();
  box.select?.();
  setTimeout(() => (button.textContent = "Copy"), 2000);
}

// Only the answer tells which revision was taken, since the list may have just changed.
async function download(link) {
  const answer = await fetch(location.origin + link.pathname + link.search).catch(() => null);
  if (!answer?.ok) return location.assign(link.href);
  const file = document.createElement("a");
  file.href = URL.createObjectURL(await answer.blob());
  file.download = answer.headers.get("Content-Disposition").split('"')[1];
  file.click();
  const revisions = decodeURIComponent(answer.headers.get("Strikelister-Revision")).split(",");
  for (const { product, open } of productRows()) {
    const revision = revisions.find((each) => each.startsWith(`${product}:`));
    if (revision) memory[`taken ${product}`] = JSON.stringify({ open, revision });
  }
}

document.addEventListener("visibilitychange", () => timer && poll());
document.addEventListener("click", (event) => {
  if (event.target.dataset.copies) copy(event.target);
  if (event.target.matches("a[download]")) {
    event.preventDefault();
    download(event.target);
  }
});
document.addEventListener("input", ({ target }) => {
  if (target.id === "by") memory.by = target.value;
  if (!target.dataset.fills) return;
  fill(target);
  for (const button of document.querySelectorAll("[data-copies]")) button.textContent = "Copy";
});
document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.ctrlKey && !event.metaKey && !event.target.matches("input")) {
    event.preventDefault();
    byId("search").focus();
    byId("search").select();
  } else if (event.key === "Enter" && event.target.dataset.presses) {
    byId(event.target.dataset.presses)?.click();
  }
});

enhance(document);
timer = setTimeout(poll, 0);
