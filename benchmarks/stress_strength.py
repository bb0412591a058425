"""The observable optimum against enumeration, and the belief policy against a finer grid and a simulation."""

from functools import partial

from measure import alone, heading, row, timed

from relbook.maintenance import stress_strength as ss


def twelve_levels(seed: int) -> bool:
    from stress_models import random_model

    return ss.solve_observable(random_model(seed, 2, 12, 10), 25).proven_optimal


def main() -> None:
    from stress_models import enumerated, random_model

    heading("Stress and strength")
    for seed in (11, 12):
        model = random_model(seed, 2, 6, 10)
        best, ours = timed(partial(ss.solve_observable, model))  # includes the integrals, which the peer then reuses
        (cost, _), theirs = timed(partial(enumerated, model))
        same = abs(best.cost / cost.min() - 1)
        row(
            f"10 actions × 6 levels, seed {seed}",
            f"{ours:.2f} s against {theirs:.1f} s: {theirs / ours:.0f}×; {same:.0e} apart",
        )
        proven, seconds, peak = alone(twelve_levels, seed)
        row(f"10 actions × 12 levels, seed {seed}", f"proven {proven}; {seconds:.1f} s, {peak:.0f} MB")
    for environments in (2, 3):
        model = random_model(11, environments, 6, 10, stickiness=8)
        belief, seconds = timed(partial(ss.solve_belief, model))
        finer = ss.solve_belief(model, 2 * belief.steps).cost / belief.cost - 1
        table = ss.simulate_costs(ss.solve_full_information(model), ss.solve_observable(model), belief)
        mean, half = table.loc["belief"]
        row(
            f"Belief, {environments} environments",
            f"{seconds:.2f} s; finer {finer:+.4%}; {belief.cost:.1f}, simulated {mean:.1f} ± {half:.1f}",
        )


if __name__ == "__main__":
    main()
