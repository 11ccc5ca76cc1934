"""Numbers in what a program prints."""

import numpy as np
import pytest

from spsa_opt._simulators.reading import CostReading, Unreadable, all_numbers


def read(text, reading):
    try:
        return reading.read(text)
    except Unreadable:
        return None


@pytest.mark.parametrize(
    ("printed", "cost"),
    [
        ("step 1\r\nloss=-2.5e-3\r\n\n", -0.0025),
        ("took 12.5ms on cpu0", 12.5),
        ('{"loss": .5}', 0.5),
        (" 0.15D+02 ", 15),
        ("\x1b[32m−3\x1b[0m", -3),
        ("the cost is 4. Finished, see info", 4),
        ("1.5 then -nan", None),
        ("1e999", None),
        ("1.#INF00", None),
        ("sim_v2 done", None),
        (" 0.1234+105", 0.1234e105),
        ("-0.1234-105", -0.1234e-105),
        (" 0.5000-105.25", -105.25),
        ("step 100\n********\n", None),
        ("step 100 error=***", None),
        ("step 100 error: " + "*" * 30, None),
        ("step 100\n******** m/s", None),
        ("*** step 100, error = ******** ***", None),
        ("********  2.5", 2.5),
        ("2.5\n***** done *****\n" + "*" * 40, 2.5),
        ("2.5\n**** Normal end", 2.5),
        ("**********\ncost: 2.5\n**********", 2.5),
    ],
)
def test_the_last_number(printed, cost):
    assert read(printed, CostReading()) == (None if cost is None else [cost])


@pytest.mark.parametrize(
    ("printed", "cost"),
    [
        ("rmse: 9\nrmse = 1.2, val_rmse = 5, rmse2 = 6\nfinished in 0.4 s", 1.2),
        ('{"rmse": 1.2, "n": 3}', 1.2),
        (" RMSE (m/s) ....... 0.12D+01  3", 1.2),
        ("<rmse>1.2</rmse> 3", 1.2),
        ("rmse 1.2\nwrote rmse to 3 files", 1.2),
        ("{'rmse': np.float64(1.2)}\nwarning: rmse > 1\nstopped on rmse, 3 steps", 1.2),
        ("rmse:\n  1.2\n3", 1.2),
        ("name,value\nrmse,1.2\nmae,3", 1.2),
        ("step,rmse,mae\r\n1,9,9\r\n2,1.2,3\r\n", 1.2),
        ("# step  rmse\n-----\n 1  9\n 2  1.2\ntook 3\n", 1.2),
        ("step,mae,rmse\n1,9,9\n2,3,\n", None),
        ("step rmse\n1 9\n2********\n", None),
        ("step rmse\n1 9\n2 ********\n", None),
        ("rmse: 9\nrmse: **\n3", None),
        ("rmse: 9\nrmse: diverged after 3", None),
        ("rmse: 9\nrmse: \n3 s", None),
        ("rmse 9\nrmse NaN", None),
        ("computing the rmse\nsaved 3 files", None),
        ("mae: 3", None),
    ],
)
def test_a_label(printed, cost):
    reading = CostReading("rmse")
    assert read(printed, reading) == (None if cost is None else [cost]) and not reading.warnings


@pytest.mark.parametrize(
    ("printed", "limited", "outputs", "warning"),
    [
        ('{"cost": 3, "wait": 0.4, "n": 100}', ["wait"], [3, 0.4], None),
        ("3\nwait: 0.4", ["wait"], [3, 0.4], None),
        ("wait=9\n3 wait=****", ["wait"], None, None),
        ("cost=None wait=0.4 n=1", ["wait"], None, None),
        ("cost=3 wait=0,4", ["wait"], [3, 0], "comma"),
        ("1,234.5", [], [234.5], "comma"),
        ("Cost: 3.5\nDone in 0.12s", [], [0.12], "label"),
        ("Cost: 3.5", [], [3.5], None),
    ],
)
def test_limited_outputs_and_what_may_be_misread(printed, limited, outputs, warning):
    reading = CostReading(None, limited)
    assert read(printed, reading) == outputs and list(reading.warnings) == [warning] * bool(warning)


def test_all_numbers():
    np.testing.assert_array_equal(all_numbers("**** run ****\nq1 = 1.5D0 ****** 0.1+101"), [1.5, np.nan, 1e100])
