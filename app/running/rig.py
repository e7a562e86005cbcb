"""The three ways to run one config: on the rig, on a virtual PLC, or dry on simulated plants."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

from ...drivers.device import Device
from ...drivers.registry import create_devices
from ...drivers.settings import Mistake
from ...runtime.config import Config, ConfigError
from ...runtime.journal import Level
from ...runtime.loading import load_config
from ...runtime.runtime import Runtime
from ...sim.layout import check_plants
from ...sim.processes.recipe import Recipe
from ...sim.simulation import Simulation
from ...tuning.errors import InputError
from .wiring import guard_trials, simulate


class RigKind(StrEnum):
    RIG = "rig"
    VIRTUAL = "virtual"
    DRY_RUN = "dry-run"

    @classmethod
    def of(cls, *, dry_run: bool, virtual: bool) -> "RigKind":
        if dry_run and virtual:
            raise InputError("--dry-run and --virtual do not go together. Choose simulated or real time.")
        return cls.DRY_RUN if dry_run else cls.VIRTUAL if virtual else cls.RIG


@dataclass(frozen=True)
class Rig:
    """Devices that are not yet open, and the config with the addresses at which they really are."""

    kind: RigKind
    config: Config
    devices: Mapping[str, Device[Any]]
    simulation: Simulation | None = None

    @contextmanager
    def simulating(self, runtime: Runtime) -> Iterator[None]:
        """Run it in here. A user's model that fails ends a dry run, and is then raised as an InputError."""
        if self.simulation is None:
            yield
            return
        keeper = self.simulation.keeper

        def hear(news: str) -> None:
            runtime.journal.log(None, "caution", news, Level.WARNING)
            if keeper.failure and self.kind is RigKind.DRY_RUN:
                runtime.stop("a model has failed")

        runtime.on_start.append(lambda origin: keeper.listen(hear))
        if self.kind is RigKind.DRY_RUN:
            runtime.on_start.append(self.script_plants)
        with keeper:
            yield
        if keeper.failure:
            raise InputError(f"{self.config.path}: {keeper.failure}")

    def script_plants(self, origin: float) -> None:
        """Hand a dry run's plants their events, timed from `origin` on the event loop's clock."""
        for event in sorted(self.config.events, key=lambda event: event.at):
            if self.simulation and event.simulated:
                self.simulation.apply(event.loop, event.simulated, origin + event.at)

    def refuse_simulated_events(self) -> None:
        if self.kind is RigKind.RIG and (mistakes := simulated_events(self.config)):
            raise ConfigError(self.config.path, mistakes)

    def cautions(self) -> list[str]:
        if self.kind is not RigKind.RIG:
            return []
        return [
            f"{name}: {text}" for name, device in self.config.devices.items() for text in device.cautions()
        ]


def read_config(path: Path) -> Config:
    return load_config(path, check_plants)


def prepare(config: Config, kind: RigKind, own: Mapping[str, Recipe] = {}) -> Rig:
    """Only a dry run loads the config's models. `own` plants stand in for those of their names."""
    if kind is not RigKind.RIG:  # a rehearsal calls nobody
        config = replace(config, notify=None)
    if kind is RigKind.DRY_RUN:
        simulation = simulate(config, own=own)
        guard_trials(config, simulation)
        return Rig(kind, config, {name: simulation.device(name) for name in config.devices}, simulation)
    if kind is RigKind.VIRTUAL:
        from ...sim.virtual import redirect

        config = replace(config, devices=redirect(config.path, config.devices))
    return Rig(kind, config, create_devices(config.devices))


def simulated_events(config: Config) -> list[Mistake]:
    """The events that keep a config off a real device."""
    problem = "can only be played by a simulation. Remove it, or run with --dry-run or --virtual."
    return [
        Mistake(
            f"events[{number}].{'tags' if event.tags else 'load' if 'load' in event.plant else 'plant'}",
            problem,
        )
        for number, event in enumerate(config.events, start=1)
        if event.simulated
    ]
