import pytest

from sbc_gym.hardware.fleet import Member, fleet_of, read_fleet
from shields import InputError

NAMED = """\
robots:
  cf7:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E707
    initial_position: [0.5, -1, 0]
    type: heavy
    firmware_params: {ctrlMel: {mass: 0.036}}
  spare:
    enabled: false
    uri: not yet
robot_types:
  heavy:
    battery: {voltage_warning: 3.9, voltage_critical: 3.75}
    firmware_params: {ctrlMel: {mass: 0.034}}
all:
  firmware_params:
    locSrv: {extPosStdDev: 1e-3}
"""
CF7 = Member(
    "cf7", "radio://0/80/2M/E7E7E7E707", (0.5, -1, 0), {"locSrv.extPosStdDev": 1e-3, "ctrlMel.mass": 0.036}, 3.9, 3.75
)


def read(folder, text, encoding="utf-8"):
    (folder / "crazyflies.yaml").write_text(text, encoding=encoding, newline="")
    return read_fleet(folder / "crazyflies.yaml")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (NAMED, "utf-8"),
        (NAMED.replace("\n", "\r\n"), "utf-16"),
        (NAMED.replace("enabled: false", "Enabled: No").replace("robots", "Robots"), "utf-8-sig"),
        (NAMED.replace("2M/E7E7E7E707", "2m/e7e7e7e707").replace("0.5", "'0.5'"), "utf-8"),
    ],
)
def test_crazyswarm2s_form(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [CF7]


def test_the_older_list(tmp_path):
    text = "crazyflies:\n- {id: 26, channel: 100, initialPosition: [1.5, 0, 0], type: default}\n"
    assert read(tmp_path, text) == [Member("cf26", "radio://0/100/2M/E7E7E7E71A", (1.5, 0, 0))]


def test_crazyswarm2s_own_file(real_plans):
    (member,) = read_fleet(real_plans / "crazyflies.yaml")
    assert (member.name, member.uri, member.params["locSrv.extQuatStdDev"]) == ("cf231", CF7.uri[:-2] + "E7", 0.05)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("enabled: false", "enable: false", ":9: robots.spare.enable: unknown key 'enable'. Did you mean 'enabled'"),
        ("enabled: false", "enabled: maybe", ":9: robots.spare.enabled: should be true or false"),
        ("enabled: true", "enabled: off", "1 to 100 enabled drones, and this has 0"),
        ("/E7E7E7E707", "", ":4: robots.cf7.uri: 'radio://0/80/2M' is not a drone's URI"),
        ("[0.5, -1, 0]", "[0.5, -1]", ":5: robots.cf7.initial_position: should be x, y and z"),
        ("0.036", ".nan", ":7: robots.cf7.firmware_params.ctrlMel.mass: should be a number"),
        ("type: heavy", "type: hevy", "Did you mean 'heavy'"),
        ("robots:", "drones:", "expected `robots:`"),
    ],
)
def test_a_mistake_names_its_line(tmp_path, old, new, words):
    with pytest.raises(InputError) as raised:
        read(tmp_path, NAMED.replace(old, new))
    assert words in str(raised.value)


def test_one_drone_on_two_dongles_is_refused():
    with pytest.raises(InputError, match="cf0 and cf1 are the same drone"):
        fleet_of(["radio://0/80/2M/E7E7E7E701", "radio://1/80/2M/e7e7e7e701"])
