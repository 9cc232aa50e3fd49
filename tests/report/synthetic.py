"""Result files with scores of our choosing."""

from deadline_bench.results import Result
from deadline_bench.results.folders import result_path
from deadline_env import load_scenario
from deadline_env.files import write_atomically

TRACKS = {"attainable": ("crossroads", "two-way"), "bound": ("relay",)}
HASHES = {name: load_scenario(name).digest() for names in TRACKS.values() for name in names}
# Names that mean something in HTML, Markdown, LaTeX, mathtext or a spreadsheet.
ODD_NAMES = (
    "<b>mine</b> & <script>document.title='ran'</script>",
    "=1+1",
    "_a|b* [c](d) `e` ~~f~~ \\|",
    "[$x^$] 100% #1 {\\bf é} --λ 网",
)


def result(agent, scenario, score, *, seed=0, margin=0.002, **fields):
    known = {
        "kind": "reference",
        "status": "ok",
        "attainable": scenario not in TRACKS["bound"],
        "deterministic": True,
        "suite": "trial",
        "episodes": 32,
        "slots": 100,
        "evaluation_seed": 0,
        "tracks": TRACKS,
        "scenario_hash": HASHES.get(scenario, "0" * 64),
        "fingerprint": "f",
        "spec": agent,
    }
    if score is not None:
        known |= {"score": score, "interval": (score - margin, score + margin), "value": 2 * score, "optimum": 2.0}
    return Result(agent=agent, scenario=scenario, seed=seed, **known | fields)


def rule(agent, *scores, **fields):
    """One run on each scenario of the suite."""
    return [result(agent, name, score, **fields) for name, score in zip(HASHES, scores, strict=True)]


def runs(agent, scenario, scores, **fields):
    trained = {"kind": "learned", "training_steps": 50_000, "training_wall_seconds": 12.0} | fields
    return [result(agent, scenario, score, seed=seed, **trained) for seed, score in enumerate(scores)]


def field():
    """Ranked and unranked agents, a single run, a skip, a failure and an exact optimum."""
    return [
        *rule("edf", 0.80, 0.90, 0.70),
        *rule("index", 0.94, 0.92, 0.85),
        *rule("random", -0.50, 0.10, 0.40),
        *runs("packet-ac", "crossroads", [0.97, 0.98, 0.99], curve=((0, 0.1), (1000, 0.5), (50_000, 0.98))),
        *runs("packet-ac", "two-way", [0.99, 1.00, 0.98]),
        *runs("packet-ac", "relay", [0.80, 0.81, 0.82]),
        *runs("ppo", "crossroads", [0.96]),
        result("ppo", "two-way", None, kind="learned", status="failed", reason="passed the time limit of 5 s"),
        result("exact", "relay", 0.875, exact_optimum=1.75),
        result("exact", "crossroads", None, status="skipped", reason="crossroads: too many states"),
    ]


def divided_field():
    """A suite that ranks by division. `steady` has the lower IQM of the black-box agents, but the smaller gap."""
    suite = {"ranking": "gap-by-division", "suite_estimator": "controlled", "estimator": "controlled", "suite_seeds": 3}

    def learner(agent, division, scores, count=3):
        pairs = zip(HASHES, scores, strict=False)
        return [one for name, score in pairs for one in runs(agent, name, [score] * count, division=division, **suite)]

    found = [
        *rule("index", 0.99, 0.97, 0.95, division="model", **suite),
        *rule("edf", 0.80, 0.90, 0.70, division="model", **suite),
        *learner("packet-ac", "structure", (0.998, 0.999, 0.97)),
        *learner("ppo", "black-box", (0.96, 0.96, 0.48)),
        *learner("steady", "black-box", (0.85, 0.85, 0.85), count=2),
        *learner("sac", "black-box", (0.99, 0.99), count=2),
    ]
    moves = {"crossroads": 30, "two-way": 8, "relay": 500}
    return [one.model_copy(update={"moves": moves[one.scenario]}) for one in found]


def counted(agent, division, view, score, *, scenarios=HASHES, seeds=2, **fields):
    """Runs in a suite that counts steps and ranks by view. Relay has no budget. Each seed scores 0.01 more."""
    known = {"ranking": "gap-by-division-and-view", "division": division, "view": view, "training_steps": 10**6}
    known |= {"step_budget": 10**6, "steps_counted": True, "training_cpu_seconds": None, "moves": 8} | fields
    scores = [score + 0.01 * seed for seed in range(seeds)]
    budgets = {name: {} if name == "relay" else {"a": 1.0} for name in scenarios}
    return [one for name in scenarios for one in runs(agent, name, scores, budget=budgets[name], **known)]


def life(agent, family, score, **fields):
    """A run on four networks of a family, whose scores are 0.01 either side of their mean."""
    known = {"pooled": False, "networks": 4, "episodes": 2, "slots": 500, "attainable": family == "mesh"}
    known |= {"tracks": {"attainable": ("mesh",), "bound": ("mesh-peak",)}, "ranking": "gap-by-division"}
    known |= {"episode_scores": (score - 0.01, score + 0.01) * 2, "division": "structure"}
    known |= {"regret": ((250, 300 * (1 - score)), (500, 500 * (1 - score)))}
    return result(agent, family, score, **known | fields)


def lives_field():
    """Two families, and a long life on one network under an estimated bound."""
    bound = {"value": 2.0, "interval": (1.9, 2.1), "method": "hindsight", "attainable": False}
    transfer = {"networks": None, "slots": 10_000, "episode_scores": (), "bound": bound}
    scores = {"edf": 0.7, "optimal": 0.8, "index": 0.9}
    return [
        *(life(agent, family, score) for agent, score in scores.items() for family in ("mesh", "mesh-peak")),
        *(life(agent, "relay", score + 0.05, **transfer) for agent, score in scores.items()),
    ]


def odd_field():
    """Every odd name as an agent; one also as a scenario outside the suite, and one as a reason."""
    target = {"target": {ODD_NAMES[2]: 0.5}, "delivery_ratio": {ODD_NAMES[2]: 0.4}}
    results = [one for name in ODD_NAMES for one in rule(name, 0.5, 0.6, 0.3, kind="outside")]
    results.append(result(ODD_NAMES[3], ODD_NAMES[0], 0.5, kind="outside", curve=((10, 0.1), (20, 0.5)), **target))
    results.append(result(ODD_NAMES[1], ODD_NAMES[0], None, kind="outside", status="failed", reason=ODD_NAMES[2]))
    return results


def write(folder, results):
    for one in results:
        write_atomically(result_path(folder, one), one.to_json())
    return folder
