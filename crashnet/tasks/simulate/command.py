"""crashnet simulate"""

from pathlib import Path

from crashnet import disk
from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import Data, DataConfig, required
from crashnet.data.simulation import TOWN, simulate
from crashnet.data.sources import load_dataset
from crashnet.errors import CrashnetError
from crashnet.files.writing import write_table
from crashnet.presets import preset_names
from crashnet.settings import Seed, build_from, default


class Settings(DataConfig):
    data: Data = default("sim_roads")
    """The table to simulate, such as sim_severity, sim_types or sim_zeng. data.sites sets its
    size."""
    seed: Seed = 0
    """The seed of all random choices."""
    output: Path | None = None
    """The file to write."""
    town: bool = False
    """Whether to write a town's roads.gpkg and crashes.csv instead. The output is then a folder."""


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    if cfg.town:
        _write_town(cfg)
        return
    output, source = cfg.writable("output", cfg.output), cfg.source
    designs = [name for name in preset_names("data") if name.startswith("sim_")]
    pooled = {table.get("preset") for table in source.tables}
    if not (source.simulated or (pooled and pooled <= set(designs))):
        raise CrashnetError(f"Choose a simulated table with data=NAME: {', '.join(designs)}.")
    frame = load_dataset(cfg.data | {"seed": source.seed + cfg.seed}).cells
    write_table(frame, output)
    print(
        f"Wrote {len(frame):,} simulated rows to {output}; true_mean is each row's expected count."
    )


def _write_town(cfg: Settings) -> None:
    folder = required("output", cfg.output)
    roads, crashes = (cfg.writable("output", folder / n) for n in ("roads.gpkg", "crashes.csv"))
    with disk.together():
        for name, path in zip(TOWN, (roads, crashes), strict=True):
            write_table(simulate(name, sites=cfg.source.sites, seed=cfg.seed), path)
    print(f"Wrote a simulated town: {roads} and {crashes}.")
