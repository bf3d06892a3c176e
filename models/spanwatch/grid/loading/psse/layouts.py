"""The order of a RAW file's sections, and of the fields that are read, in each version."""

from functools import cache

VERSIONS = range(32, 36)

_SECTIONS = {
    "bus": 32,
    "load": 32,
    "fixed shunt": 32,
    "generator": 32,
    "branch": 32,
    "switching device": 34,
    "transformer": 32,
    "area": 32,
    "two-terminal DC line": 32,
    "VSC DC line": 32,
    "impedance correction": 32,
    "multi-terminal DC line": 32,
    "multi-section line": 32,
    "zone": 32,
    "inter-area transfer": 32,
    "owner": 32,
    "FACTS device": 32,
    "switched shunt": 32,
    "GNE device": 32,
    "induction machine": 33,
    "substation": 34,
}
"""With the first version that has each."""

_OTHER_RATES = " ".join(f"RATE{number}@34" for number in range(4, 13))
_FIELDS = {
    "case identification": "IC SBASE REV XFRRAT NXFRAT BASFRQ",
    "bus": "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI@33 NVLO@33",
    "load": "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP@34 DGENQ@34 DGENF@34",
    "fixed shunt": "I ID STATUS GL BL",
    "generator": "I ID PG QG QT QB VS IREG NREG@35 MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB BASLOD@35 "
    "O1 F1 O2 F2 O3 F3 O4 F4 WMOD WPF",
    "branch": f"I J CKT R X B NAME@34 RATE1 RATE2 RATE3 {_OTHER_RATES} GI BI GJ BJ ST MET LEN",
    "switching device": f"I J CKT X RATE1 RATE2 RATE3 {_OTHER_RATES} STAT NSTAT MET STYPE NAME",
    "transformer": "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT O1 F1 O2 F2 O3 F3 O4 F4 VECGRP@33 ZCOD@34",
    "transformer impedance": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1",
    "transformer winding": f"WINDV NOMV ANG RATE1 RATE2 RATE3 {_OTHER_RATES} COD CONT NOD@35 "
    "RMA RMI VMA VMI NTP TAB",
    "area": "I ISW PDES PTOL NAME",
    "two-terminal DC line": "NAME MDC RDC SETVL VSCHD VCMOD RCOMP",
    "DC converter": "I NB ANMX ANMN RC XC EBAS TR TAP",
    "VSC DC line": "NAME MDC RDC",
    "VSC converter": "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ VSREG",
    "impedance correction": "I",
    "multi-terminal DC line": "NAME NCONV NDCBS NDCLN MDC",
    "multi-section line": "I J ID MET " + " ".join(f"DUM{number}" for number in range(1, 10)),
    "FACTS device": "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER "
    "SET1 SET2 VSREF FCREG",
    "switched shunt": "I ID@35 MODSW ADJM STAT VSWHI VSWLO SWREG NREG@35 RMPCT RMIDNT BINIT",
    "GNE device": "NAME MODEL NTERM",
    "induction machine": "I ID STAT SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV PCODE PSET",
    "substation": "IS NAME LATI LONG",
    "substation node": "NI NAME I STATUS",
    "substation switching device": "NI NJ CKT NAME TYPE STATUS NSTAT X RATE1 RATE2 RATE3",
    "substation terminal": "I NI TYPE FIRST SECOND THIRD",
}
"""NAME@34 is there from version 34."""


def sections(version: int) -> list[str]:
    return [section for section, since in _SECTIONS.items() if version >= since]


@cache
def field_positions(kind: str, version: int) -> dict[str, int]:
    fields = (text.partition("@") for text in _FIELDS.get(kind, "").split())
    names = [name for name, _, since in fields if version >= int(since or 0)]
    return {name: position for position, name in enumerate(names)}
