"""A small SMPS problem, and variants of it whose optima can be found by hand."""

import specc
from tests.exchange.optimum import tree_optimum

# Buy at 1, and sell at 3 up to a demand of 4 or 10. Buying 10 costs 10 - 3 * (4 + 3 * 10) / 4 = -15.5.
CORE = """\
NAME          SHOP
ROWS
 N  COST
 L  SPACE
 L  STOCK
 L  DEMAND
COLUMNS
    BUY       COST               1.0   SPACE              1.0
    BUY       STOCK             -1.0
    SELL      COST              -3.0   STOCK              1.0
    SELL      DEMAND             1.0
RHS
    RHS       SPACE             20.0   DEMAND             6.0
ENDATA
"""
TIME = """\
TIME          SHOP
PERIODS
    BUY       SPACE                    ONE
    SELL      STOCK                    TWO
ENDATA
"""
DEMAND = """\
INDEP         DISCRETE
    RHS       DEMAND             4.0   TWO               0.25
    RHS       DEMAND            10.0   TWO               0.75
"""

# What is made in the first period at 1, or in the second at 2, meets the third's need; the rest costs 4.
LONG_CORE = """\
NAME
ROWS
 N COST
 G NEED
COLUMNS
 EARLY COST 1 NEED 1
 IDLE COST 1
 MIDDLE COST 2 NEED 1
 LATE COST 4 NEED 1
ENDATA
"""
LONG_TIME = """\
TIME
PERIODS EXPLICIT
 ONE
 TWO
 THREE
ROWS
 NEED THREE
COLUMNS
 EARLY ONE
 IDLE ONE
 MIDDLE TWO
 LATE THREE
ENDATA
"""


def write(folder, stoch=DEMAND, core=CORE, time=TIME, more=""):
    """`more` is further sections of the core."""
    (folder / "a.cor").write_text(core.replace("ENDATA", f"{more}ENDATA"))
    (folder / "a.tim").write_text(time)
    (folder / "a.sto").write_text(f"STOCH\n{stoch}ENDATA\n")
    return folder / "a.cor"


def optimum(source, set=None, **options):
    return tree_optimum(specc.compile(source, set, **options)._compiled)
