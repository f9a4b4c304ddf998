"""The estimate of the time that a command will still take."""

from tabua.cli.progress import TimeLeft


def remarks(*reports):
    time_left = TimeLeft()
    return [time_left.describe(done, seconds) for seconds, done in reports]


def test_a_steady_pace_gives_the_true_time_left():
    assert remarks((0, 0), (10, 0.25), (20, 0.5))[-1] == " (50% of this part, about 20 s left)"


def test_a_slow_start_does_not_lengthen_the_estimate():
    # Compiling takes 30 seconds, and then each quarter of the work takes 4.
    assert remarks((0, 0), (34, 0.25), (38, 0.5))[-1] == " (50% of this part, about 8 s left)"


def test_an_earlier_part_does_not_lengthen_the_estimate():
    earlier = [(0, 0), (20, 0.5), (40, 0.9)]
    told = remarks(*earlier, (41, 0.05), (44, 0.25), (48, 0.5))
    assert told[-1] == " (50% of this part, about 8 s left)"


def test_too_little_work_gives_no_estimate():
    assert remarks((0, None), (0, 0), (40, 0.01), (50, 0.02)) == ["", "", " (1% of this part)", " (2% of this part)"]
