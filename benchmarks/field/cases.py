"""Measured logs. Each is fitted on its first part as it is, and run on its second."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

import pandas as pd


@dataclass(frozen=True)
class Case:
    name: str
    dates: tuple[str, str, str]  # the fit's start, the run's start and the run's end
    sensors: str  # globs
    targets: str  # those that lies are told about: tags that the others predict
    angles: str = ""  # only for telling lies that wrap; no method is told
    failures: dict[str, str] = field(default_factory=dict)  # real ones, each to the end of the log

    def read(self, data: Path) -> pd.DataFrame:
        whole = pd.read_parquet(data / self.name / "log.parquet").set_index("time")
        return whole[matching(whole, self.sensors)]

    def part(self, whole: pd.DataFrame, number: int) -> pd.DataFrame:
        """0 is for fitting, 1 for running, and 2 is whatever comes later."""
        start, end = (*self.dates, "2100-01-01")[number : number + 2]
        return whole[(whole.index >= start) & (whole.index < end)]


def matching(table: pd.DataFrame, globs: str) -> list[str]:
    return [tag for tag in table if any(fnmatchcase(tag, glob) for glob in globs.split())]


CASES = (
    Case(
        "gas-turbine",
        ("2011-01-01", "2013-01-01", "2016-01-01"),
        sensors="*",
        targets="AFDP GTEP TIT TAT TEY CDP AT",
    ),
    Case(
        "house",
        ("2016-01-01", "2016-02-22", "2016-06-01"),
        sensors="T? RH_? T_out RH_out",
        targets="T? RH_[1-46-9] T_out RH_out",
    ),
    Case(
        "met-mast",
        ("2016-04-01", "2016-07-01", "2016-11-07"),
        sensors="Spd??m? Dir??mS",
        targets="*",
        angles="Dir*",
        failures={  # from BrightWind's cleaning file
            "Dir58mS": "2016-12-26 07:00",
            "Dir78mS": "2017-08-11 02:10",
            "Spd80mS": "2017-09-04 00:30",
        },
    ),
    Case(
        "wastewater",
        ("2010-04-29", "2010-05-05", "2010-05-12"),
        sensors="*",
        targets="mbr_?_perm_flow mbr_?_tmp bio_?_level bio_?_blow_flow *_temp",
    ),
    Case(
        "air-sensors",
        ("2004-03-01", "2004-07-01", "2005-05-01"),
        sensors="PT08* C*_GT NO*_GT T RH AH",
        targets="PT08* T RH AH",
    ),
    Case(
        "city-air",
        ("2013-03-01", "2014-03-01", "2016-03-01"),
        sensors="*",
        targets="PM25_* O3_* NO2_* TEMP_*",
    ),
    Case(
        "hvac-lab",
        ("2022-01-01", "2022-01-25", "2022-02-26"),
        sensors="*",
        targets="*_rtd ch?_power pump?_power ch?_f_? ahu?_f_* ahu?_fan_power vav?_f vav?_t_in",
    ),
    Case(
        "wind-turbine",
        ("2016-06-01", "2016-07-06", "2016-09-05"),
        sensors="*",
        targets="Gen_* Gear_* HVTrafo_* Grd_*Temp* Cont_* Amb_WindSpeed_Avg",
    ),
    Case(
        "water-network",
        ("2021-01-01 00:03", "2021-01-01 01:15", "2021-01-01 02:42"),
        sensors="*",
        targets="FS_[AC]? PS_A2 PS_B[1-3] LS_A?",
    ),
    Case(
        "flow-rig",
        ("2017-09-12 10:00", "2017-09-12 12:15", "2017-09-12 13:45"),
        sensors="*",
        targets="*_FT30? *_FT104 *_FT40[46] *_PT[345]* *_LI503 *_LI101",
    ),
    Case(
        "reverse-osmosis",
        ("2019-07-09 17:00", "2019-07-12", "2019-07-18"),
        sensors="*conductivity* *flowrate* feed_pressure_psi feed_volume_l feed_temperature_c "
        "feed_pump_power_pct ac_current_a",
        targets="*flowrate_l_min permeate_conductivity_low_us feed_pressure_psi ac_current_a",
    ),
    Case(
        "car-engine",
        ("2018-01-01", "2018-01-01 10:00", "2018-01-03"),
        sensors="*",
        targets="ENGINE_RPM ENGINE_LOAD VEHICLE_SPEED *THROTTLE* PEDAL_? INTAKE_* *_TEMPERATURE*",
    ),
)

# These had no part in any choice. unpack.py makes their logs.
UNSEEN = (
    Case(
        "forest",
        ("2019-01-01", "2019-09-01", "2021-01-01"),
        sensors="LW_IN PA PPFD Rg_orig RH SWC_* Tair_orig VPD_orig LE_orig",
        targets="PPFD Rg_* RH Tair_* VPD_*",
    ),
    Case(
        "wind-farm",
        ("2014-01-01", "2014-04-01", "2014-09-01"),
        sensors="Ba_* P_* Ws_* Ot_* Ya_* Wa_*",
        targets="P_* Ws_* Ot_*",
    ),
    Case(
        "district-heat",
        ("2017-03-01", "2017-04-01", "2017-06-01"),
        sensors="*",
        targets="te_* rd_g* vf",
    ),
    Case("autoclave", ("2000-01-01", "2000-01-03", "2000-01-06"), sensors="*", targets="*"),
)
