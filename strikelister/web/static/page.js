// The page works without this. It keeps the page current, and adds the buttons that copy.
"use strict";

const SHOWN_MS = 400;
const HIDDEN_MS = 5000; // A tab in the background still has its title to keep right.
const PATIENCE_MS = 8000;

const liveParts = (page) => [...page.querySelectorAll("[data-live]")];
const served = new Map(liveParts(document).map((part) => [part.id, part.innerHTML]));
let timer = null; // It is null while a question is on its way.
let etag = null;
let heard = new Date();

function enhance(root) {
  for (const element of root.querySelectorAll("[data-scripted]")) element.hidden = false;
  for (const input of root.querySelectorAll("[data-fills]")) fill(input);
}

// Only what looks like a price gets into a command.
function fill(input) {
  const price = input.value.trim().replace(/^(-?\d+)'([0-7])$/, "\"$1'$2\"");
  const valid = /^(-?\d+(\.\d+)?|"-?\d+'[0-7]")$/.test(price);
  document.getElementById(input.dataset.fills).textContent = valid ? price : "PRICE";
  input.setAttribute("aria-invalid", price !== "" && !valid);
}

// What was typed, and where the keyboard was, outlast the change.
function replace(part, fresh) {
  const focused = part.contains(document.activeElement) ? document.activeElement : null;
  const typed = [...part.querySelectorAll("input[id]")];
  part.replaceChildren(...fresh.childNodes);
  for (const input of typed) {
    const twin = document.getElementById(input.id);
    if (twin) twin.value = input.value;
  }
  enhance(part);
  if (focused) {
    const twin = document.getElementById(focused.id) ??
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
    replace(document.getElementById("main"), main);
  }
  for (const part of liveParts(page)) {
    if (served.get(part.id) === part.innerHTML) continue;
    served.set(part.id, part.innerHTML);
    replace(document.getElementById(part.id), part);
  }
}

function showLost(lost) {
  document.body.classList.toggle("lost", lost);
  document.getElementById("lost").hidden = !lost;
  if (!lost) return;
  const zone = document.body.dataset.zone;
  const since = heard.toLocaleString("en-GB", { timeZone: zone, weekday: "short", hour: "2-digit", minute: "2-digit", second: "2-digit" });
  const place = document.getElementById("lost-since");
  if (place.textContent !== since) place.textContent = since;
  document.title = "Not updating · strikelister";
  etag = null;
}

async function poll() {
  clearTimeout(timer);
  timer = null;
  try {
    // A relative address would keep a password that was typed into it, which fetch refuses.
    const answer = await fetch(location.origin + location.pathname + location.search, {
      headers: etag ? { "If-None-Match": etag } : {},
      cache: "no-store",
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    if ([401, 500].includes(answer.status) || !answer.headers.has("Strikelister-Source")) {
      throw new Error("This is a refusal, or the answer of a proxy.");
    }
    if (answer.status !== 304) update(await answer.text());
    etag = answer.headers.get("ETag");
    heard = new Date();
    showLost(false);
  } catch {
    showLost(true);
  }
  timer = setTimeout(poll, document.hidden ? HIDDEN_MS : SHOWN_MS);
}

async function copy(button) {
  const command = document.getElementById(button.dataset.copies);
  getSelection().selectAllChildren(command);
  try {
    await navigator.clipboard.writeText(command.textContent);
    button.textContent = "Copied";
  } catch {
    // Browsers give the clipboard only to pages on HTTPS or on this machine.
    button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
}

document.addEventListener("visibilitychange", () => timer && poll());
document.addEventListener("click", ({ target }) => target.dataset.copies && copy(target));
document.addEventListener("input", ({ target }) => target.dataset.fills && fill(target));
document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.ctrlKey && !event.metaKey && !event.target.matches("input")) {
    event.preventDefault();
    document.getElementById("search").focus();
    document.getElementById("search").select();
  } else if (event.key === "Enter" && event.target.dataset.presses) {
    document.getElementById(event.target.dataset.presses).click();
  }
});

enhance(document);
timer = setTimeout(poll, SHOWN_MS);
