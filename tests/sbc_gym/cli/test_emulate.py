import re

import pytest
import typer
from typer.testing import CliRunner

from sbc_gym.cli.emulate import emulate
from shields.common import InputError


def run(*arguments):
    app = typer.Typer()
    app.command()(emulate)
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_it_prints_the_uris_and_tells_of_faults_and_contacts():
    result = run("--drones", "2", "--duration", "0.6", "--fault", "1:Dead-Link@0.1+0.2", "--fault", "0:push=4,0,1")
    assert len(set(re.findall(r"^udp://127\.0\.0\.1:\d+", result.stdout, re.MULTILINE))) == 2
    assert "drone 1  fault: dead_link" in result.stderr and "drone 1  fault over: dead_link" in result.stderr
    assert "Contacts: 0" not in result.stderr and result.exit_code == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--drones", "0"], "--drones"),
        (["--duration", "-1"], "--duration"),
        (["--port", "70000"], "65535"),
        (["--loss", "10"], "from 0 to 1"),
        (["--fault", "1:wind"], "'1:wind': wind: there is no drone 1"),
        (["--fault", "wind@soon"], "'soon' is not a plain number"),
        (["--firmware", "new"], "a release from"),
        (["--mocap", "--pose-age", "0.02"], "do not apply"),
        (["--sensing", "gps"], "lighthouse"),
        (["--fault", "a:b:c"], "expected DRONE:NAME"),
    ],
)
def test_bad_options_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        run(*arguments)
