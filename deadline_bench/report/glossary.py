"""A line for each agent, and the meaning of each term that a report uses."""

import re
from collections.abc import Iterable

from deadline_bench.report import tables
from deadline_bench.report.cells import EARLY_WINDOW
from deadline_bench.report.entries import Entry, Table
from deadline_bench.report.figures import Plot
from deadline_bench.report.standings import Report

DIVISIONS = "; ".join(f"{division}, {meaning}" for division, meaning in tables.MEANING_OF_DIVISION.items())
# Every report needs these, if only for its agents' lines.
BASIC_TERMS = {
    "Score": "Weighted on-time deliveries per slot, plus any bonuses for targets, less a charge for overspend, as a "
    "share of the optimum or of an upper bound.",
    "Gap": "1 − score. Lower is better.",
    "Budget": "A limit on what a node spends per slot on average.",
    "Hard limit": "A limit that holds in every slot: a node's peak, or a conflict between links.",
    "LP": "The linear program that treats hard limits as averages. Without hard limits it gives the optimum, and the "
    "agent named optimal plays its solution. With them it is only an upper bound, so that agent need not rank first.",
    "Upper bound": "A value that no policy can pass on average. It stands in where the optimum is unknown.",
    "Overspend": "Spending above budget per slot, summed over nodes. The score already pays for it.",
    "Fixed rule": "A reference agent, which is run once. A learned agent is trained several times, and an outside "
    "agent is not one of the project's.",
    "Actions": "With share, the agent says how much of each queue to send. With priority, it ranks the moves, and the "
    "env serves them within the limits. With choice, each node picks one move. Sampled actions are drawn at random "
    "from the policy.",
    "Division": f"What an agent may know in training: {DIVISIONS}.",
    "View": "What a node sees when it acts: central, the whole network; local, only its own queues, debt and channels.",
    "–": "Not measured, or no rank. It never stands for 0.",
}
# These are given where the tables or plots have them.
FURTHER_TERMS = {
    "IQM": "The interquartile mean: the mean of the middle half of all scores.",
    "Exact": "The true optimum under hard limits, found by value iteration. Only small scenarios allow it.",
    "Hindsight": "An upper bound from a planner that knows the future and pays a penalty for using it. It is estimated "
    "from random samples, so it has an interval, which is widened for rare events.",
    "Life": "One episode on a network that the agent has not trained on. It pays for its own overspend.",
    "Worst tenth": "The tenth of a family's networks on which the agent scored least.",
    tables.DECLARED.capitalize(): "Steps as the agent or its trainer stated them. The others were counted by the envs.",
    tables.EARLY_GAP: "The gap on validation traffic, at the last point that a run recorded after "
    f"{EARLY_WINDOW[0]:,} steps and up to {EARLY_WINDOW[1]:,}. Its interval covers only the spread between runs.",
    "Regret": "What the optimum or its bound would have earned in the same slots, less what the agent earned. That of "
    "training is in weighted deliveries, and overspending can make it negative.",
    "Violation": "All spending above budget during training, summed over nodes.",
    "Duality gap": "The dual function at the agent's multipliers, less the LP's value. It is 0 at optimal prices.",
}


def agent_table(report: Report) -> Table:
    rows = [
        {
            "Agent": Entry(agent),
            "What it is": Entry(_summary(report, agent)),
            "Division": Entry(report.divisions[agent]) if report.by_division else None,
            "View": tables.view_entry(report, agent),
        }
        for agent in report.kinds
    ]
    return Table.of("Agents", "", rows)


def term_table(report: Report, parts: Iterable[Table | Plot]) -> Table:
    words = ["life"] * report.lives
    for part in parts:
        words.append(part.title)
        if isinstance(part, Table):
            words += [*part.columns, *(f"{one.text} {one.detail}" for row in (*part.rows, *part.footer) for one in row)]
    text = "\n".join(words)
    used = {term: meaning for term, meaning in FURTHER_TERMS.items() if re.search(rf"(?i)\b{term}\b", text)}
    terms = sorted((BASIC_TERMS | used).items(), key=lambda term: term[0].lower())
    return Table("Terms", "", ["Term", "Meaning"], [[Entry(term), Entry(meaning)] for term, meaning in terms])


def _summary(report: Report, agent: str) -> str:
    if spec := report.bundled_spec(agent):
        return spec.summary if spec.name == agent else f"{spec.name}, under another name. {spec.summary}"
    return f"Run from {' / '.join(sorted({job.spec for job in report.jobs_of(agent)}))}"
