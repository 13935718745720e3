"""Import paths of earlier releases, and where their names are now.

To move a module, or some of its names, add a line to MOVED. The old path then still imports, and
a name that it lacks is read from (or set on) the first of the new modules that has it.
To rename something, add it to RENAMED.
"""

import sys
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Both sides are written without the leading "strikelister."
MOVED: dict[str, list[str]] = {
    "desk.charts": ["desk.report.charts"],
    "desk.comparison": ["desk.compare"],
    "desk.explanation": ["desk.explain"],
    "desk.ladders": ["desk.show"],
    "desk.listings": ["desk.common.listings"],
    "desk.opens": ["wire.opens"],
    "desk.overnight": ["desk.tomorrow.overnight"],
    "desk.prospects": ["desk.explain.prospects"],
    "desk.provenance": ["desk.common.provenance"],
    "desk.published": ["desk.common.published"],
    "desk.requirements": ["desk.audit.requirements"],
    "desk.review": ["desk.rules.slips"],
    "desk.triggers": ["desk.explain.triggers"],
    "desk.wording": ["desk.rules.wording"],
    "formats": ["wire"],
    "formats.chain": ["files.chain"],
    "formats.databento": ["files.databento"],
    "formats.databento.chain": ["files.databento.chain"],
    "formats.databento.dbn": ["files.databento.dbn"],
    "formats.databento.exports": ["files.databento.exports"],
    "formats.databento.files": ["files.databento.files"],
    "formats.databento.instruments": ["files.databento.instruments"],
    "formats.databento.interest": ["files.databento.interest"],
    "formats.databento.records": ["files.databento.records"],
    "formats.databento.translation": ["files.databento.translation"],
    "formats.dead_letter": ["wire.dead_letter"],
    "formats.fields": ["wire.fields"],
    "formats.fix": ["files.fix"],
    "formats.inbound": ["wire.inbound", "wire.shortcuts"],
    "formats.intake": ["wire.intake", "wire.shortcuts"],
    "formats.ledger": ["wire.ledger"],
    "formats.messages": ["wire.messages"],
    "formats.notes": ["files.notes"],
    "formats.outbound": ["wire.outbound"],
    "formats.replay": ["files.replay"],
    "formats.schemas": ["wire.schemas"],
    "formats.sources": ["files.sources"],
    "formats.stream": ["files.stream"],
    "formats.tables": ["files.tables"],
    "formats.tables.options": ["files.tables.options"],
    "service.batches": ["service.kafka.batches", "service.kafka.patches"],
    "service.connection": ["service.kafka.connection"],
    "service.credentials": ["service.kafka.credentials"],
    "service.daemon": ["service.daemon.replica"],
    "service.daemon.faults": ["service.kafka.tasks"],
    "service.daemon.timer": ["engine.clock"],
    "service.dead_letters": ["service.clients.dead_letters"],
    "service.diagnosis": ["service.kafka.diagnosis"],
    "service.group": ["service.daemon.group"],
    "service.headers": ["service.kafka.patches"],
    "service.metrics": ["service.daemon.metrics"],
    "service.mirror": ["service.mirror.copying", "service.mirror.outlet"],
    "service.mirror.copying": ["service.mirror.outlet"],
    "service.mirror_settings": ["service.mirror.settings"],
    "service.mqtt": ["service.mirror.mqtt"],
    "service.outbox": ["service.daemon.outbox"],
    "service.publishing": ["service.clients.publishing"],
    "service.reading": ["service.kafka.reading"],
    "service.repair": ["service.clients.repair"],
    "service.requests": ["service.clients.requests", "service.clients.orders"],
    "service.restore": ["service.daemon.restore"],
    "service.standing": ["service.daemon.standing"],
    "service.tasks": ["service.kafka.tasks"],
    "service.timer": ["service.daemon.timer", "engine.clock"],
    "service.topics": ["service.clients.creating"],
    "service.transaction": ["service.kafka.transaction"],
    "service.verdicts": ["service.clients.verdicts"],
    "service.worker": ["service.daemon.worker"],
}

# By the module that it is in now: each old name, and its new one.
RENAMED: dict[str, dict[str, str]] = {
    "desk.audit": {"Kind": "FindingKind"},
    "desk.compare": {"Outcome": "Figures"},
    "desk.show": {"Ladder": "ShownLadder"},
    "engine.changes": {"Flag": "OnlyIfTrue"},
    "files.sources": {"Progress": "OnProgress", "Record": "SourceRecord"},
    "rules.chapter": {"Strikes": "StrikeRules"},
    "rules.values": {"Clock": "TimeOfDay", "Day": "Date"},
    "service.clients.corrections": {"Bust": "BustOrder"},
    "service.clients.publishing": {"Place": "PartitionOffset"},
    "service.clients.repair": {"Plan": "RepairSteps"},
    "service.daemon.metrics": {"Reading": "GaugeValue"},
    "service.kafka.batches": {"Record": "ConsumedRecord"},
}

_ROOT = "strikelister."


def _renamed(module: ModuleType) -> dict[str, str]:
    return RENAMED.get(module.__name__.removeprefix(_ROOT), {})


def _names(module: ModuleType) -> list[str]:
    return [*vars(module), *_renamed(module)]


class _OldPath(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            modules = [self, *self._homes()]
            return [
                each for module in modules for each in _names(module) if not each.startswith("_")
            ]
        if name in _renamed(self):
            return getattr(self, _renamed(self)[name])
        if (home := self._home(name)) and name in _names(home):
            return getattr(home, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        ModuleType.__setattr__(self._home(name) or self, name, value)

    def __delattr__(self, name: str) -> None:
        ModuleType.__delattr__(self._home(name) or self, name)

    def _homes(self) -> list[ModuleType]:
        paths = MOVED.get(self.__name__.removeprefix(_ROOT), [])
        return [import_module(_ROOT + path) for path in paths]

    @cache  # noqa: B019 (modules live for ever), so a name that is deleted can be set again
    def _home(self, name: str) -> ModuleType | None:
        own = vars(self)
        if name.startswith("__") or name in own:
            return None
        is_old_submodule = f"{self.__name__}.{name}".removeprefix(_ROOT) in MOVED
        if is_old_submodule or PathFinder.find_spec(name, own.get("__path__", [])):
            return None
        return next((home for home in self._homes() if name in _names(home)), None)


class _Importer:
    """Finds each old path, and runs the file that is still there, if one is."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = name.removeprefix(_ROOT)
        if old == name or not (old in MOVED or old in RENAMED):
            return None
        is_package = any(other.startswith(f"{old}.") for other in MOVED)
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None, is_package=is_package)
        spec.loader_state, spec.loader = spec.loader, self  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldPath(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if module.__spec__ and (loader := module.__spec__.loader_state):
            loader.exec_module(module)


def keep_old_paths() -> None:
    sys.meta_path.insert(0, _Importer())
    for path in RENAMED:
        if module := sys.modules.get(_ROOT + path):  # The package itself has imported it already.
            module.__class__ = _OldPath
