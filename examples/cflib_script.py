"""Connect to one Crazyflie, log its position, take off and land, with nothing but cflib.

    sbc-gym emulate --port 19850
    python examples/cflib_script.py udp://127.0.0.1:19850

Given the address of a real Crazyflie, this starts its motors without asking.
"""

import argparse
import queue

import cflib.crtp
from cflib.crazyflie.log import LogConfig
from cflib.crazyflie.syncCrazyflie import SyncCrazyflie

HEIGHT = 0.5
CAN_FLY, FLYING, LOCKED = 1 << 3, 1 << 4, 1 << 6

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("uri", help="for example udp://127.0.0.1:19850")
uri = parser.parse_args().uri

samples = queue.Queue()


def wait_until(condition, seconds=10):
    """Read the log until a sample meets `condition`, for at most `seconds` by the drone's clock."""
    for _ in range(10 * seconds):
        sample = samples.get(timeout=10)
        if sample["supervisor.info"] & LOCKED:
            raise SystemExit("the drone is locked and needs a reboot")
        if condition(sample):
            return sample
    raise SystemExit(f"gave up after {seconds} s; the last sample was {sample}")


cflib.crtp.init_drivers()
with SyncCrazyflie(uri) as link:
    link.wait_for_params()
    cf = link.cf
    print(f"connected to {uri}")

    log = LogConfig("state", period_in_ms=100)
    for name in ("stateEstimate.z", "pm.vbat", "supervisor.info"):
        log.add_variable(name)
    cf.log.add_config(log)
    log.data_received_cb.add_callback(lambda time, sample, config: samples.put(sample))
    log.start()

    # Closing a link sends a setpoint, which outranks the high-level commander until this is sent.
    cf.commander.send_notify_setpoint_stop()
    cf.supervisor.send_arming_request(True)
    sample = wait_until(lambda sample: sample["supervisor.info"] & CAN_FLY)
    print(f"ready, with {sample['pm.vbat']:.2f} V")

    cf.high_level_commander.takeoff(HEIGHT, 1.5)
    try:
        sample = wait_until(lambda sample: sample["stateEstimate.z"] > HEIGHT - 0.03)
        print(f"hovering at {sample['stateEstimate.z']:.2f} m")
    finally:
        cf.high_level_commander.land(0.0, 2.5)
        # A drone counts as flying until 2 s after its motors stop, and locks if the link is closed before that.
        sample = wait_until(lambda sample: not sample["supervisor.info"] & FLYING)
    print(f"landed at {sample['stateEstimate.z']:.2f} m")
