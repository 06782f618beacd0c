"""How long does a pairs trade last, and at which level should it be closed?

The spread reverts to 0 with a half-life of ten days, and is measured in its own standard
deviations. The trade is opened at 2.
"""

import math

from fptd_sym import FirstPassage

SPEED = math.log(2) / 10
ENTRY, COST = 2.0, 0.2


def holding_time(level: float) -> FirstPassage:
    return FirstPassage("-x", x0=ENTRY, barrier=level, eps=SPEED, sigma=math.sqrt(2 * SPEED))


def main() -> float:
    print("exit level  mean days  median  95% by  open after 30 days  gain per day")
    gains = {}
    for level in (1.5, 1.0, 0.5, 0.0, -0.5):
        law = holding_time(level)
        gains[level] = (ENTRY - level - COST) / law.mean()
        print(
            f"{level:10.1f}  {law.mean():9.1f}  {law.median():6.1f}  {law.ppf(0.95):6.1f}  "
            f"{law.sf(30):18.1%}  {gains[level]:12.4f}"
        )
    best = max(gains, key=gains.__getitem__)
    print(f"Closing at {best} gains most per day held.")
    return best


if __name__ == "__main__":
    main()
