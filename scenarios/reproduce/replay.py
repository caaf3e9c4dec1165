"""One of the paper's experiments, played by the runner and read in the paper's units."""

from dataclasses import dataclass

import numpy as np

from defender.interface import Mask, Network, Vector
from defender.policies.paper import PaperDefender, Settings
from emulator.game.response import Responder
from emulator.links import LossLaw
from emulator.world import World
from scenarios.reproduce.experiments import CAPACITY_BPS, Claim, Experiment
from scenarios.results.samples import Samples
from scenarios.running import run
from scenarios.schema.files import load
from scenarios.schema.scenario import Scenario
from scenarios.simulation.actors import Steps

CURVE_POINTS = {2: 400, 3: 100}


@dataclass(frozen=True, eq=False)
class Ending:
    """The estimate at the end of a phase, and both costs over a mesh of routings.

    The mesh covers all links but the last; a cost is NaN where that one cannot take the rest.
    """

    theta: Vector
    mesh: Vector
    actual_cost: Vector
    predicted_cost: Vector


@dataclass(frozen=True, eq=False)
class Replay:
    """Every sample of an experiment, with traffic and costs in capacities."""

    experiment: Experiment
    scenario: Scenario
    routing: Vector
    cost: Vector
    predicted_cost: Vector
    attacker_cost: Vector
    observation_error: Vector
    probing: Mask
    endings: list[Ending]


def replay(experiment: Experiment, seed: int) -> Replay:
    scenario = load(experiment.scenario(seed))
    defenders: list[PaperDefender] = []
    endings: list[Ending] = []

    def paper(network: Network, rng: np.random.Generator) -> PaperDefender:
        assert isinstance(scenario.defender, Settings)
        defenders.append(scenario.defender.build(network, rng))
        return defenders[0]

    def inspect(world: World) -> Steps:
        for phase, claim in enumerate(experiment.claims, start=1):
            # Half a sample early, since the run ends with the last sample.
            yield world.env.timeout(phase * experiment.phase_samples - 0.5 - world.env.now)
            endings.append(_ending(experiment, claim, defenders[0], LossLaw.of(world.links)))

    samples = run(scenario, defender=paper, processes=[inspect]).samples
    return _in_paper_units(experiment, scenario, samples, endings)


def _in_paper_units(
    experiment: Experiment, scenario: Scenario, samples: Samples, endings: list[Ending]
) -> Replay:
    delivered = samples["delivered_bps"] / CAPACITY_BPS
    weights = np.repeat([c.weights for c in experiment.claims], experiment.phase_samples, axis=0)
    return Replay(
        experiment,
        scenario,
        routing=samples["sent_bps"] / CAPACITY_BPS,
        cost=-delivered.sum(axis=1),
        predicted_cost=-samples["predicted_goodput_bps"] / CAPACITY_BPS,
        attacker_cost=(weights * delivered).sum(axis=1),
        observation_error=samples["observation_error"],
        # A sample's `exploring` is about the split that follows it.
        probing=np.append(False, samples["exploring"][:-1] == 1),
        endings=endings,
    )


def _ending(experiment: Experiment, claim: Claim, defender: PaperDefender, law: LossLaw) -> Ending:
    links, learner = experiment.links, defender.learner
    attacker = Responder(law, experiment.budget * CAPACITY_BPS, claim.weights)
    mesh = (np.arange(CURVE_POINTS[links]) + 0.5) / CURVE_POINTS[links]
    actual, predicted = np.full((2, *[len(mesh)] * (links - 1)), np.nan)
    for index in np.ndindex(actual.shape):
        first = mesh[list(index)]
        routing = np.append(first, experiment.demand - first.sum())
        if 0 <= routing[-1] <= 1:
            traffic_bps = routing * CAPACITY_BPS
            flood_bps = attacker.flood_bps(traffic_bps, np.ones(links, dtype=np.bool_))
            actual[index] = -law.delivered_bps(traffic_bps, flood_bps).sum() / CAPACITY_BPS
            predicted[index] = learner.predicted_cost(routing)
    return Ending(learner.theta.reshape(-1, links).T.copy(), mesh, actual, predicted)
