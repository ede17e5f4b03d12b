"""A made-up grid of two buses and two days, in the files of RTS-GMLC."""

from case_files import write

UNITS = """\
GEN UID,Bus ID,Unit Type,Category,Fuel,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,\
Ramp Rate MW/Min,Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,Start Heat Cold MBTU,\
Start Heat Warm MBTU,Start Heat Hot MBTU,Non Fuel Start Cost $,Fuel Price $/MMBTU,Output_pct_0,\
Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM,Emissions CO2 Lbs/MMBTU,Pump Load MW,\
Storage Roundtrip Efficiency,FOR
1_STEAM_1,1,STEAM,Coal,Coal,200,50,4,2,2,10,3,1,90,60,30,7,2,0.25,0.5,1,12000,8000,9000,3,200,0,0,0
2_CT_1,2,CT,Gas CT,NG,100,10,1,1,5,1,0,0,5,5,5,0,5,0.1,1,NA,10000,10000,NA,0,100,0,0,0
2_WIND_1,2,WIND,Wind,Wind,80,0,0,0,80,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0
2_STORAGE_1,2,STORAGE,Storage,Storage,20,0,0,0,20,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,15,80,0
"""
TABLES = {
    "gen.csv": UNITS,
    "bus.csv": "Bus ID,Bus Name,Bus Type,MW Load,MVAR Load,Area,lat,lng\n"
    "1,Ash,Ref,25,5,1,33.5,-113\n2,Elm,PV,75,0,1,34,-112\n",
    "branch.csv": "UID,From Bus,To Bus,R,X,B,Cont Rating,STE Rating\nA1,1,2,0.01,0.1,0,90,110\n",
    "storage.csv": "GEN UID,Max Volume GWh,Initial Volume GWh,position\n"
    "2_STORAGE_1,0.06,0.03,head\n2_STORAGE_1,0.9,0.9,tail\n",
    "reserves.csv": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
    "Eligible Device SubCategories,Direction\n"
    'Spin_Up_R1,600,5,1,"(Gas CT,Wind)",Up\nFlex_Up,1200,9,1,(Coal),Up\n',
    "timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Data File\n"
    "DAY_AHEAD,Area,1,MW Load,../SERIES/day_ahead.csv\n"
    "DAY_AHEAD,Generator,2_WIND_1,PMax MW,../SERIES/day_ahead.csv\n"
    "DAY_AHEAD,Reserve,Flex_Up,Requirement,../SERIES/flex.csv\n"
    "REAL_TIME,Area,1,MW Load,../SERIES/real_time.csv\n",
}


def rts_folder(folder):
    """The load is 100 MW and the hour of the run. In real time its half hours are +2 and +6."""
    for name, text in TABLES.items():
        write(folder / "SourceData" / name, text)
    hours = [(f"2021,3,{1 + hour // 24}", hour % 24, 100 + hour) for hour in range(48)]
    series = {
        "day_ahead.csv": ["Year,Month,Day,Period,1,2_WIND_1"]
        + [f"{day},{hour + 1},{load},{hour}" for day, hour, load in hours],
        "real_time.csv": ["Year,Month,Day,Period,1"]
        + [
            f"{day},{2 * hour + half + 1},{load + 2 + 4 * half}"
            for day, hour, load in hours
            for half in (0, 1)
        ],
        "flex.csv": [
            ",".join(map(str, [*first, *range(1, 25)]))
            for first in (["Year", "Month", "Day"], [2021, 3, 1], [2021, 3, 2])
        ],
    }
    for name, lines in series.items():
        write(folder / "Series" / name, "\n".join(lines))
    return folder
