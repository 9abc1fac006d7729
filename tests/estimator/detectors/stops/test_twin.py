from estimator.detectors.stops.detector import DISSENT, RUNS_ON
from tests.estimator.detectors.stops.twin import Stops
from tests.estimator.witnesses.episodes import assert_testimony_is_that_of, column, heard


def test_it_equals_its_twin_at_every_sample_of_whole_episodes():
    assert_testimony_is_that_of(Stops, "stops", always=True, tests=[DISSENT])
    of_the_plant = heard().tags["evidence"][:, -1, column("stops") + RUNS_ON]
    assert of_the_plant[1299] > 1 > max(of_the_plant[1239], of_the_plant[1400])
