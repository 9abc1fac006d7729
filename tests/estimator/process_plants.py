"""Made-up process plants that stop, start and run their units in turns. They share no code with
the product. Each returns a table of tags by name."""

import numpy as np
from scipy.signal import lfilter


def wander(random, rows, span=25):
    """With a deviation of about 1."""
    return lfilter([np.sqrt(2 / span)], [1, 1 / span - 1], random.normal(size=rows))


def lag(signal, span):
    return signal[0] + lfilter([1 / span], [1, 1 / span - 1], signal - signal[0])


def spells(random, rows, *lengths):
    """The number of each row's state. The states follow each other, for about these lengths."""
    count = 2 * rows // min(lengths)
    drawn = np.resize(lengths, count) * random.uniform(0.7, 1.3, count)
    return np.repeat(np.arange(count) % len(lengths), drawn.astype(int) + 1)[:rows]


def measured(random, **tags):
    """Each tag is (truth, noise). A zero stays one, as behind a low-flow cut-off."""
    return {
        name: truth + noise * random.normal(size=len(truth)) * (truth != 0)
        for name, (truth, noise) in tags.items()
    }


def furnace(rows, seed, at_stop="zero", running=None):
    """While it is stopped, the burner's five tags read `zero`, go `blank` or `hold`."""
    random = np.random.default_rng(seed)
    on = spells(random, rows, 400, 60) == 0 if running is None else running
    load, draught = 1 + 0.08 * wander(random, rows), wander(random, rows)
    heat, weather = on * load, wander(random, rows, 200)
    burner = measured(
        random,
        fuel=(80 * heat, 0.4),
        air=(on * (3000 * load + 40 * draught), 15),
        blast=(on * (3.2 * load**2 + 0.05 * draught), 0.02),
        duct=(on * (3.1 * load**2 + 0.06 * draught), 0.02),
        fan_amps=(on * (41 * load + 0.8 * draught), 0.3),
    )
    last_on = np.maximum.accumulate(np.arange(rows) * on)
    for name, values in burner.items():
        stopped = {"zero": 0.0, "blank": np.nan, "hold": values[last_on]}[at_stop]
        burner[name] = np.where(on, values, stopped)
    return burner | measured(
        random,
        roof=(20 + 900 * lag(heat, 12), 2),
        wall=(20 + 780 * lag(heat, 16), 2),
        flue=(20 + 400 * lag(heat, 5) + 4 * draught * on, 1.5),
        product=(20 + 700 * lag(heat, 20) + 3 * weather, 2),
        yard=(12 + 4 * weather, 0.1),
        intake=(14 + 3.8 * weather, 0.1),
        store=(15 + 3 * lag(weather, 6), 0.1),
    )


def pump_house(rows, seed, duty=None):
    """Three pumps take turns at one header. `duty` is (3, rows) of each one's share of the flow."""
    random = np.random.default_rng(seed)
    if duty is None:
        duty = spells(random, rows, 120, 120, 120) == np.arange(3)[:, None]
    demand, level = 100 + 15 * wander(random, rows), 4 + 0.4 * wander(random, rows, 80)
    head, room = 6 - 1.5e-4 * demand**2 + 0.1 * level, 18 + 2 * wander(random, rows, 200)
    tags = {"header_flow": (demand, 0.8), "far_flow": (0.97 * lag(demand, 2), 0.8)}
    tags |= {"header_bar": (head, 0.02), "well": (level, 0.01), "suction": (0.098 * level, 0.002)}
    for name, share in zip("abc", duty, strict=True):
        power = (share > 0) * (10 + 0.2 * share * demand)
        tags |= {
            f"{name}_flow": (share * demand, 0.8),
            f"{name}_kw": (power, 0.2),
            f"{name}_amps": (1.8 * power, 0.4),
            f"{name}_bar": (np.where(share > 0, head + 0.2, 0.098 * level), 0.02),
            f"{name}_bearing": (room + lag(power, 15), 0.15),
        }
    return measured(random, **tags)


def heat_exchanger(rows, seed, push=1.0):
    """A valve with three positions, a set point, and a transmitter that clips if it is pushed."""
    random = np.random.default_rng(seed)
    valve = np.array([0.0, 50.0, 100.0, 50.0])[spells(random, rows, 90, 70, 110, 60)]
    valve = lag(valve, 1.3).round()  # a row may catch it on its way
    set_point = np.array([70.0, 72.0, 68.0])[spells(random, rows, 900, 700, 800)]
    feed, inlet = 40 + 4 * push * wander(random, rows), 25 + 2 * wander(random, rows, 100)
    bypass, outlet = feed * valve / 400, lag(set_point, 8) + 0.2 * wander(random, rows, 5)
    steam = (feed - bypass) * (outlet - inlet) / 20
    tags = measured(
        random,
        feed=(feed, 0.2),
        through=(feed - bypass, 0.2),
        bypass=(bypass, 0.1),
        drop=((feed - bypass) ** 2 / 800, 0.02),
        inlet=(inlet, 0.05),
        tank=(inlet - 0.4, 0.05),
        outlet=(outlet, 0.05),
        steam=(steam, 0.6),
        condensate=(lag(steam, 4), 0.6),
        discharge=(feed, 0.2),
    )
    tags["discharge"] = np.minimum(tags["discharge"], 50.0)
    return tags | {"valve": valve, "set_point": set_point}
