"""How long does a pairs trade last, and at which level should it be closed?

The spread reverts to 0 with a half-life of ten days, and is measured in its own standard
deviations. The trade is opened at 2, and a stop-loss closes it at 3.
"""

import math

from fptd_sym import FirstExit

SPEED = math.log(2) / 10
ENTRY, STOP, COST = 2.0, 3.0, 0.2


def trade(target: float) -> FirstExit:
    return FirstExit("-x", x0=ENTRY, lower=target, upper=STOP, eps=SPEED, sigma=(2 * SPEED) ** 0.5)


def main() -> float:
    print("target  stopped out  mean days  95% by  days to a win  gain per day")
    gains = {}
    for target in (1.5, 1.0, 0.5, 0.0, -0.5):
        law = trade(target)
        stopped = law.upper.hit_probability()
        gains[target] = (ENTRY - (1 - stopped) * target - stopped * STOP - COST) / law.mean()
        print(
            f"{target:6.1f}  {stopped:11.1%}  {law.mean():9.1f}  {law.ppf(0.95):6.1f}  "
            f"{law.lower.conditional().mean():13.1f}  {gains[target]:12.4f}"
        )
    best = max(gains, key=gains.__getitem__)
    print(f"A target of {best} gains most per day held.")
    return best


if __name__ == "__main__":
    main()
