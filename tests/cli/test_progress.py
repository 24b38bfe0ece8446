"""Which lines of progress reach the terminal."""

from tiel.cli.progress import Throttle


def printed(steps, seconds_a_line):
    lines = [x for n in range(steps) for x in (f"t = {n / 8:g}", "  iteration 1: correction 1e-08")]
    throttle = Throttle()
    numbered = enumerate([*lines, "drawing"])
    return [line for n, line in numbered if throttle.passes(line, n * seconds_a_line)]


def test_a_short_solve_and_a_slow_one_print_every_line():
    assert len(printed(20, 0.001)) == 41
    assert len(printed(500, 40)) == 1001


def test_thousands_of_quick_steps_print_a_few_lines_that_say_how_far_they_are():
    lines = printed(5000, 0.01)
    assert len(lines) < 120 and lines[-1] == "drawing"
    assert all(line.startswith("t = ") for line in lines[-30:-1])
    assert float(lines[-2].removeprefix("t = ")) > 600
