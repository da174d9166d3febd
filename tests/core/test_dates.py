"""Dates as typed, and as satellite products spell them."""

import pytest

from subpixel_mapper.core.dates import date_in_name, elapsed_share, parse_date
from subpixel_mapper.core.errors import InputError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2006", "2006"),
        (" 2006-07 ", "2006-07"),
        ("2006-07-10", "2006-07-10"),
        ("20060710", "2006-07-10"),
        ("10.07.2006", "2006-07-10"),
        ("2006/7/10", "2006-07-10"),
        ("25/12/2006", "2006-12-25"),
        ("12/25/2006", "2006-12-25"),
        ("07/07/2006", "2006-07-07"),
        ("2006-07-10T13:45:00Z", "2006-07-10"),
    ],
)
def test_typed_dates(text, expected):
    assert str(parse_date(text)) == expected


@pytest.mark.parametrize(
    "text", ["10/07/2006", "10-07-2006", "2006-13-45", "2006-02-30", "July 2006", "06", "2001 2002"]
)
def test_unclear_dates_are_refused(text):
    with pytest.raises(InputError, match=r"could mean|cannot be read"):
        parse_date(text)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("MOD09GA.A2008296.h14v17.006.2015181011753.hdf", "2008-10-22"),
        ("MOD09A1.061_sur_refl_b01_doy2020060_aid0001", "2020-02-29"),
        ("LC08_L2SP_226069_20200712_20200912_02_T1_SR_B4", "2020-07-12"),
        ("LE70220491999322EDC01", "1999-11-18"),
        ("S2A_MSIL2A_20160907T025542_N0204_R032_T50RKU_20160908T030419", "2016-09-07"),
        ("S3A_SY_2_SYN____20190617T101010_20190617T101310_20190619T005044", "2019-06-17"),
        ("HLS.L30.T17SLU.2020209T155956.v2.0", "2020-07-27"),
        ("mapbiomas-brazil-collection-80-campinas-2019", "2019"),
        ("cedar2011lu", "2011"),
        ("cover_2000m_2015", "2015"),
        ("nlcd_2001_land_cover_l48_20210604", "2001"),
        ("Annual_NLCD_LndCov_2019_CU_C1V0", "2019"),
        ("U2006_CLC2000_V2020_20u1", "2000"),
        ("48P_20170101-20180101", "2017"),
        ("sirgas2000_uso_2005_epsg2056", "2005"),
        ("MOD09A1.061_sur_refl_b01_doy2014145000000_aid0001", "2014-05-25"),
        ("ls8_itoiz_2018189_B3", "2018-07-08"),
        ("MOD13Q1_NDVI_2010_201", "2010-07-20"),
        ("nlcd_sim_2006_07_10", "2006-07-10"),
        ("NLCD_2019_30m", "2019"),
        ("MOD13Q1_NDVI_2015_250_m", "2015"),
        ("cover_2005_250", "2005"),
        ("c_gls_NDVI300_201007200000_GLOBE_PROBAV_V1.0.1", "2010-07-20"),
        ("before", "None"),
        ("OUTPUT_ab2019cd_1111_4222_8333_0123456789ab", "None"),
    ],
)
def test_dates_in_names(name, expected):
    assert str(date_in_name(name)) == expected


@pytest.mark.parametrize("name", ["change_2001_2006", "nlcd_2001_2019_change"])
def test_a_name_with_two_dates_is_refused(name):
    with pytest.raises(InputError, match="could mean 2001"):
        date_in_name(name)


def test_elapsed_share():
    assert elapsed_share(*map(parse_date, ("2001-10-08", "2001-10-17", "2001-11-02"))) == 9 / 25
    assert elapsed_share(parse_date("2001"), None, parse_date("2011")) == 0.5
    assert elapsed_share(*map(parse_date, ("2001", "2001-03-01", "2005"))) == 0
