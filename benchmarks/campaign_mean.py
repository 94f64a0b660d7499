"""How often the report's 95 % interval of a campaign's mean holds the truth."""

from tests.support.campaigns import Scenario, coverage

RUNS = 2000
SCENARIOS = {
    "30 days": Scenario(),
    "7 days": Scenario(days=7),
    "3 days": Scenario(days=3),
    "180 days": Scenario(days=180),
    "30 days, memory of a day": Scenario(memory_h=24),
    "30 days, memory of 3 days": Scenario(memory_h=72),
    "30 days, 5 % of nights": Scenario(kept=(0.6, 0.05)),
    "30 days, no nights": Scenario(kept=(0.8, 0.0)),
}


def main():
    print(f"{'':28}long-run   own    bias  half-width | plain mean: holds   bias")
    for name, scenario in SCENARIOS.items():
        found = coverage(scenario, RUNS)
        print(
            f"{name:28}{found['long_run']:8.1%}{found['own']:7.1%}{found['bias']:+7.1%}"
            f"{found['half_width']:11.1%} |{found['plain']:18.1%}{found['plain_bias']:+7.1%}"
        )


if __name__ == "__main__":
    main()
