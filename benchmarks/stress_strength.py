"""The observable optimum against enumeration, and the belief policy against a finer grid and a simulation."""

from functools import partial

from measure import alone, heading, row, timed

from relbook.maintenance import stress_strength as ss


def against_enumeration(seed: int) -> str:
    from stress_models import enumerated, random_model

    model = random_model(seed, environments=2, levels=6, actions=10)
    # Our time includes the integrals, which the enumeration then reuses.
    best, our_seconds = timed(partial(ss.solve_observable, model))
    (costs, _), peer_seconds = timed(partial(enumerated, model))
    speed_up = peer_seconds / our_seconds
    difference = abs(best.cost / costs.min() - 1)
    return f"{our_seconds:.2f} s against {peer_seconds:.1f} s: {speed_up:.0f}×; {difference:.0e} apart"


def twelve_levels(seed: int) -> bool:
    from stress_models import random_model

    model = random_model(seed, environments=2, levels=12, actions=10)
    return ss.solve_observable(model, time_limit=25).proven_optimal


def belief_accuracy(environments: int) -> str:
    from stress_models import random_model

    model = random_model(11, environments, levels=6, actions=10, stickiness=8)
    belief, seconds = timed(partial(ss.solve_belief, model))
    change = ss.solve_belief(model, 2 * belief.steps).cost / belief.cost - 1
    simulated = ss.simulate_costs(ss.solve_full_information(model), ss.solve_observable(model), belief)
    mean, half_width = simulated.loc["belief"]
    return f"{seconds:.2f} s; finer {change:+.4%}; {belief.cost:.1f}, simulated {mean:.1f} ± {half_width:.1f}"


def main() -> None:
    heading("Stress and strength")
    for seed in (11, 12):
        row(f"10 actions × 6 levels, seed {seed}", against_enumeration(seed))
        proven, seconds, megabytes = alone(twelve_levels, seed)
        row(f"10 actions × 12 levels, seed {seed}", f"proven {proven}; {seconds:.1f} s, {megabytes:.0f} MB")
    for environments in (2, 3):
        row(f"Belief, {environments} environments", belief_accuracy(environments))


if __name__ == "__main__":
    main()
