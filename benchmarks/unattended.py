"""What `approach` and `fault.resume_from` gain on slow plants, in virtual time.

python -m benchmarks.unattended
"""

from tests.rigs import dry, fault, oven

MINUTE, HOUR = 60, 3600


def heated(K, tau, theta, pv0, output0, *events, **keys):
    """A first-order plant with dead time, under the SIMC gains for a closed-loop lag of twice that."""
    plant = {"kind": "foptd", "K": K, "tau": tau, "theta": theta, "pv0": pv0, "output0": output0}
    gains = {"Kc": tau / (3 * K * theta), "Ti": min(tau, 12 * theta)}
    signals = {"pv": {"range": [0, 1400]}, "output": {"safe": 0}}
    return oven(*events, period=theta / 20, plant=plant, controller=gains, **signals, **keys)


def cold_start(approach):
    """Minutes until a bath that starts at 15 °C stays within 1 °C of 70."""
    bath = heated(1.0, 40 * MINUTE, 2 * MINUTE, 15, 0, setpoint=70, approach=approach)
    samples = dry(bath, 6 * HOUR)["oven"]
    return samples.time[abs(samples.pv - 70) > 1][-1] / MINUTE


def sag(K, tau, theta, setpoint, output, outage, resume_from):
    """How far the pv falls below its setpoint, after `outage` seconds without a reading."""
    events = fault(theta, "bad"), fault(theta + outage, "none")
    keys = {"setpoint": setpoint, "fault": {"resume": True, "resume_from": resume_from}}
    samples = dry(heated(K, tau, theta, setpoint, output, *events, **keys), 60 * theta)["oven"]
    return setpoint - samples.between(theta + outage).pv.min()


OUTAGES = {
    "A room at 20 °C, 10 min without a reading": (0.25, 8 * HOUR, 30 * MINUTE, 20, 60, 10 * MINUTE),
    "A kiln at 900 °C, 30 s without a reading": (12, 2 * HOUR, 80, 900, 75, 30),
}

if __name__ == "__main__":
    for approach in "bumpless", "step":
        print(f"Cold start, approach = {approach}: {cold_start(approach):.0f} min")
    for name, case in OUTAGES.items():
        sags = (f"{sag(*case, source):.2g} °C from {source}" for source in ("safe", "last"))
        print(f"{name}: {', '.join(sags)}")
