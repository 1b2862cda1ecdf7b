"""crashnet screen"""

from pathlib import Path

from crashnet import disk, progress
from crashnet.commands.composing import RawConfig
from crashnet.commands.map_pages import MapConfig, listed_sites
from crashnet.commands.next_screen import commands_after_screen, per_length_command
from crashnet.commands.results import warning_blocks
from crashnet.files.writing import write_table
from crashnet.keywords import workings_of
from crashnet.models.model import Model
from crashnet.report import terminal
from crashnet.report.blocks import Block, sentences
from crashnet.report.page import write_page
from crashnet.report.screening.content import explorer_content
from crashnet.report.screening.top_sites import top_block
from crashnet.safety.diagnosis.patterns import diagnose
from crashnet.safety.screening.named_list import Ranking
from crashnet.safety.screening.ranking import length_caveat
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.settings import Count, build_from
from crashnet.tables.roles import UNIT_WORDS
from crashnet.tasks.screen.backtest_blocks import (
    backtest_blocks,
    backtest_finding,
    network_blocks,
    network_sentence,
)
from crashnet.tasks.screen.function import screen
from crashnet.tasks.screen.spf_chart import spf_block

SHOWN_IN_TERMINAL = 10
FACTOR_NOTE = (
    "Each feature is given with how many times as many crashes are predicted with it as with a "
    "typical value. That is an association, and no measure of what changing it would save."
)


class Settings(ScreenSettings, MapConfig):
    top: Count = 20
    """The number of sites that the page lists."""
    route: str | None = None
    """The route that the page plots first. By default it is the route of the top site."""


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    output, report = cfg.paths()
    model, frame = cfg.opened()
    ranked = screen(model, frame, **ScreenSettings.of(cfg))
    found: Ranking = workings_of(ranked)
    screening, table = found.screening, found.table
    lead, simulated = _lead(found, cfg, model), model.involves_simulation(table)
    tested = []
    if found.test:
        shares = found.corridor_shares
        tested = network_blocks(shares, found.test) if shares else backtest_blocks(found.test)
    with progress.bar("Writing the list and the page"), disk.together():
        diagnosis = diagnose(model, screening) if table.roles.types else None
        content = explorer_content(listed_sites(found), cfg, cfg.route, diagnosis)
        explorer = cfg.map_block(content, found.has_mileposts)
        spf = [spf_block(model, screening, cfg, cfg.top)] if table.roles.volume else []
        sections = {
            "Where to look first": [explorer, *warning_blocks()],
            "Would it have worked?": tested,
            "The list and the model": [_top_block(found, cfg.top), *spf],
        }
        write_table(ranked, output)
        title = cfg.title or f"Network screening: {Path(table.origin.name).name}"
        write_page(report, title, lead, sections, simulated)
    shown = [block for block in tested if cfg.backtest and block.table is not None]
    terminal.show([_top_block(found, min(cfg.top, SHOWN_IN_TERMINAL)), *shown])
    terminal.conclude(lead, simulated)
    print(f"List: {output}   Report: {report}")
    if length_caveat(screening.sites, cfg):
        command = per_length_command(raw, cfg, output, screening.sites)
        print(f"To rank by crashes per length, run:\n\n{command}")
    elif commands := commands_after_screen(cfg, cfg.method, table):
        print("Next, run:\n\n" + "\n".join(commands))


def _top_block(found: Ranking, top: int) -> Block:
    has_names = found.names.is_given or found.names.between is not None
    locations = found.names.locations if has_names else None
    block = top_block(found.screening, top, locations, found.has_mileposts)
    if "risk_factors" not in found.listed or block.table is None:
        return block
    # A systemic list does not go by the record, so it shows the features in place of the excess.
    table = block.table.drop(columns=["sd", "excess", "level"], errors="ignore")
    note = sentences(block.note.partition(" Excess is")[0], FACTOR_NOTE)
    return Block(block.title, table.assign(**{"raised by": found.listed["risk_factors"]}), note)


def _lead(found: Ranking, settings: ScreenSettings, model: Model) -> str:
    if found.corridor_shares:
        return network_sentence(found.corridor_shares, found.screening)
    ranked, measure = found.screening.ranked, f"{settings.by} {found.screening.measure.words}"
    if settings.per_length:
        measure += f" per {UNIT_WORDS.get(found.table.roles.length_unit or '', 'unit length')}"
    if settings.per_year:
        measure += " per year"
    things, worst = "windows" if settings.window else "sites", (ranked["loss_level"] == 4).sum()
    return sentences(
        f"{len(ranked):,} {things} ranked by {measure}, with the model {model.name}.",
        "A site's own crashes play no part in its rank."
        if settings.by == "predicted"
        else f"{worst:,} are at level 4, where treatment has the most to gain.",
        backtest_finding(found.test) if found.test else None,
        length_caveat(found.screening.sites, settings),
    )
