"""The project's own leaderboard. At the root of a checkout, after leaderboard/ has changed:

python -m deadline_bench.report.publish
"""

import argparse
import json
import re
import shlex
from collections import defaultdict
from pathlib import Path

import agents
from deadline_bench.agent_lookup import BUNDLED_AGENTS
from deadline_bench.report import tables
from deadline_bench.report.cells import Cell
from deadline_bench.report.entries import NOTHING, Entry, Table, amount_entry, estimate_entry
from deadline_bench.report.estimates import Estimate
from deadline_bench.report.figures import Plot, leaders
from deadline_bench.report.formats import markdown
from deadline_bench.report.outline import Section, outline, plots, summary
from deadline_bench.report.standings import OVERALL, Ranking, Report, Standing, load_report
from deadline_bench.results import Result
from deadline_env.benchmark import Task
from deadline_env.errors import DeadlineError, OptionError
from deadline_env.files import write_atomically
from deadline_env.suites.loading import LEADERBOARD_SUITES

COMMAND = "python -m deadline_bench.report.publish"
RESULTS, README = "leaderboard", "README.md"
CURRENT, UNSEEN = LEADERBOARD_SUITES
PAGES = {CURRENT: "leaderboard", UNSEEN: "leaderboard-unseen"}  # docs/NAME.md, with its figures in docs/figures/NAME
CONSTRAINED = "grenoble"  # the scenario of the README's costs of learning
LIVES_RIVALS = "graph-ppo", "estimate-and-plan"
UNSEEN_GUIDE = "[unseen.md](unseen.md) describes the families and the agents."
START, END = "<!-- leaderboard:start -->", "<!-- leaderboard:end -->"


def publish(root: Path) -> list[Path]:
    """Write the checkout's pages, their figures and the README's tables from its results."""
    files = contents(root)
    for path, content in files.items():
        write_atomically(path, content.render("svg") if isinstance(content, Plot) else content)
    return list(files)


def contents(root: Path) -> dict[Path, str | Plot]:
    """What each generated file should hold."""
    found = re.fullmatch(f"(.*?{START}).*({END}.*)", (root / README).read_text("utf-8"), re.DOTALL)
    if found is None:
        raise OptionError(f"{root / README} needs the lines {START} and {END}, between which the table goes")
    current, unseen = (load_report(root / RESULTS / suite) for suite in (CURRENT, UNSEEN))
    others = f"[Unseen networks]({PAGES[UNSEEN]}.md) have a page of their own."
    files: dict[Path, str | Plot] = {}
    for report, title, other, extra in [
        (current, "Leaderboard", others, []),
        (unseen, "Leaderboard on unseen networks", UNSEEN_GUIDE, _beside_trained(unseen, current)),
    ]:
        page, sections = PAGES[report.suite], outline(report)
        files |= {root / "docs" / "figures" / page / f"{name}.svg": plot for name, plot in plots(sections).items()}
        files[root / "docs" / f"{page}.md"] = _page(report, sections, title, other, extra)
    headlines = headline(current), constrained_headline(current), lives_headline(unseen)
    return files | {root / README: "\n".join([found[1], *filter(None, headlines)]) + found[2]}


def _page(report: Report, sections: list[Section], title: str, other: str, extra: list[str]) -> str:
    return markdown.join([
        f"<!-- Generated from {RESULTS}/{report.suite} by `{COMMAND}`. Do not edit. -->\n# {title}",
        f"{markdown.escape(summary(report))} Every ± is half of a 95% interval ([method](#method)). "
        f"`deadline-bench report --published --suite {report.suite}` makes a sortable page of these results; "
        f"[reports.md](reports.md) shows how to put your own beside them. {other}",
        *markdown.body(sections, f"figures/{PAGES[report.suite]}"),
        *extra,
        *markdown.method(report),
        "[reports.md](reports.md#statistical-method) gives the method in full. These commands measure the results "
        "afresh, and the last one writes this page, its figures and the README's table:",
        "\n".join(["```sh", *_commands(report), COMMAND, "```"]),
    ])  # fmt: skip


def _beside_trained(unseen: Report, current: Report) -> list[str]:
    real = [name for name in unseen.denominators if name not in unseen.families]
    rows = [
        [Entry(agent), Entry(trained), *(_score(report.cell(agent, name)) for name in real)]
        for report, trained, names in [
            (unseen, "families", [name for name, spec in BUNDLED_AGENTS.items() if spec.generalises]),
            (current, "that network", ("packet-ac", "ppo", "ppo-priority")),
        ]
        for agent in names
    ]
    return [
        "## Beside agents that trained on the network",
        f"These lives last {unseen.denominators[real[0]].slots:,} slots. The lower rows are from suite `{CURRENT}`, "
        "where overspend is charged on the mean of all episodes, and not on each.",
        markdown.table(Table("", "", ["Agent", "Trained on", *real], rows)),
    ]


def _score(cell: Cell) -> Entry:
    return estimate_entry(cell.score, 3, tables.run_marks([cell]))


def _commands(report: Report) -> list[str]:
    """One `run` for each set of agents that had the same scenarios, seeds and options."""
    scenarios_of = defaultdict(list)
    for agent in report.kinds:
        for name in report.denominators:
            if (cell := report.cell(agent, name)).jobs and not cell.stands_in:
                scenarios_of[agent, tuple(_options(report, cell.jobs))].append(name)
    agents_of = defaultdict(list)
    suite = set(report.denominators)
    for (agent, options), names in scenarios_of.items():
        agents_of[(*(() if set(names) == suite else ("--scenario", ",".join(names))), *options)].append(agent)
    head = ["deadline-bench", "run"]
    tail = ["--suite", report.suite, "--out", f"{RESULTS}/{report.suite}", "--redo"]
    return [shlex.join([*head, *names, *options, *tail]) for options, names in agents_of.items()]


def _options(report: Report, jobs: tuple[Result, ...]) -> list[str]:
    first = jobs[0]
    options = [] if first.deterministic else ["--sampled"]
    if first.kind == "reference":
        return options
    seeds = [job.seed for job in jobs]
    options += ["--seeds", str(len(seeds))] if seeds == list(range(len(seeds))) else [f"--seed={one}" for one in seeds]
    if first.kind == "learned" and first.scenario in report.networks:
        task = Task(f"{report.suite}/{first.scenario}", report.networks[first.scenario])
        defaults = agents.settings_for(first.agent, task).model_dump(mode="json")
        defaults |= {"steps": first.step_budget} if first.step_budget else {}
        changed = {key: value for key, value in first.settings.items() if defaults.get(key, value) != value}
        options += [word for key, value in changed.items() for word in ("--set", f"{key}={json.dumps(value)}")]
    return options


def headline(report: Report) -> str:
    """The gap that is left to the best of each division and view, and to PPO, in a table that needs no notes."""
    ranking, rows, single = report.rankings[0], [], ""
    for leader in leaders(report, ranking):
        gap, scenario = max((1 - cell.sample.mean, cell.scenario) for cell in leader.cells)
        runs = NOTHING if report.kinds[leader.agent] == "reference" else tables.run_count_entry(leader.cells)
        rows.append({
            **_who(report, leader),
            "View": tables.view_entry(report, leader.agent),
            f"Mean gap on all {len(ranking.scenarios)} scenarios": _percent(leader.mean_gap),
            **{_title(report, track): _percent(track.standing(leader.agent).mean_gap) for track in report.tracks},
            "Largest gap": Entry(f"{gap:.1%} on {scenario}"),
            "Training runs": runs,
        })  # fmt: skip
        if any(cell.lacks_repeats for cell in leader.cells):
            single = ", which leave out the luck of training where a scenario has one run"
    return markdown.join([
        f"The gaps to the optimum, or to an upper bound on it, in suite `{CURRENT}`, with 95% intervals{single}. "
        "With the local view, [each node acts alone](docs/multi-agent.md) on what it sees:",
        markdown.table(Table.of("", "", rows)),
        f"![These agents' gaps against the number of moves](docs/figures/{PAGES[CURRENT]}/{OVERALL}-sizes.svg)",
        f"[The leaderboard](docs/{PAGES[CURRENT]}.md) has every agent and scenario.",
    ])  # fmt: skip


def constrained_headline(report: Report) -> str:
    """What training cost the learners that have multipliers. Empty if there are none."""
    cells = [cell for cell in report.cells_on(CONSTRAINED) if cell.score and cell.cost("duality_gap")]
    if not cells:
        return ""
    rows = [
        {
            "Agent": Entry(cell.agent),
            "Final gap": _percent(cell.score and cell.score.complement()),
            "Regret of training": amount_entry(cell.cost("regret")),
            "Violation in training": amount_entry(cell.cost("violation")),
            "Duality gap of its multipliers": estimate_entry(cell.cost("duality_gap"), 3),
        }
        for cell in cells
    ]
    first = cells[0].runs[0]
    return markdown.join([
        f"As [constrained RL](docs/constrained.md), {CONSTRAINED} has {len(first.budget)} budgets, and an optimum of "
        f"{first.optimum:.2f} a step. Regret and violation are totals over the {first.step_budget:,} training steps:",
        markdown.table(Table.of("", "", rows)),
    ])  # fmt: skip


def lives_headline(report: Report) -> str:
    """The best of the two divisions that can play there, the standard learner, and the rule that estimates."""
    shown = [
        one
        for one in report.rankings[0].ranked
        if (one.rank == 1 and report.divisions[one.agent] != "black-box") or one.agent in LIVES_RIVALS
    ]
    tracks = {name: track for track in report.tracks for name in track.scenarios}
    gaps = {f"Gap to the {report.denominators[name].word} on {name}": track for name, track in tracks.items()}
    rows = [
        _who(report, one) | {title: _percent(track.standing(one.agent).mean_gap) for title, track in gaps.items()}
        for one in shown
    ]
    slots = report.denominators[report.families[0]].slots
    return markdown.join([
        f"In suite `{UNSEEN}` an agent has {slots} slots on each of many networks that it has never met "
        f"([every agent](docs/{PAGES[UNSEEN]}.md)). The intervals are over networks and training runs:",
        markdown.table(Table.of("", "", rows)),
    ])  # fmt: skip


def _who(report: Report, standing: Standing) -> dict[str, Entry]:
    division = report.divisions[standing.agent]
    place = ", the best" if standing.rank == 1 else ", the best local" * (standing.local_rank == 1)
    known = f"{division}: {tables.MEANING_OF_DIVISION[division]}"
    return {"What the agent may know": Entry(known), "Agent": Entry(standing.agent + place)}


def _title(report: Report, track: Ranking) -> str:
    known = "a known optimum" if track.track == "attainable" else f"only an {report.word(track.track)}"
    return f"On the {len(track.scenarios)} with {known}"


def _percent(gap: Estimate | None) -> Entry:
    if gap is None:
        return NOTHING
    entry = estimate_entry(Estimate(*(100 * end for end in gap)), 2)
    return entry._replace(text=f"{entry.text}%")


def main() -> None:
    parser = argparse.ArgumentParser(prog=COMMAND, description=f"Write the leaderboard's pages from {RESULTS}/.")
    parser.add_argument("root", nargs="?", type=Path, default=Path(), help="the checkout (default: this folder)")
    try:
        print(*publish(parser.parse_args().root), sep="\n")
    except (DeadlineError, OSError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
