"""The reports whose results are recomputed, and the runs in them that cannot be."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Source:
    title: str
    citation: str
    # Runs that no data folder could supply, and what is missing for each.
    unrepeatable: dict[str, str] = field(default_factory=dict)


SOURCES = {
    "herring-gom-2012": Source(
        "Gulf of Maine/Georges Bank herring, 2012",
        "Northeast Fisheries Science Center (2012). Stock assessment of Atlantic herring - Gulf "
        "of Maine/Georges Bank for 2012, updated through 2011. In: 54th Northeast Regional Stock "
        "Assessment Workshop Assessment Report.",
    ),
    "herring-mse-2019": Source(
        "The herring MSE of Amendment 8",
        "Deroba, Gaichas, Lee, Feeney, Boelke and Irwin (2019). The dream and the reality. Can. "
        "J. Fish. Aquat. Sci., doi:10.1139/cjfas-2018-0128. Values are those of the authors' "
        "manuscript, scripts and archived run.",
    ),
    "menhaden-2020": Source(
        "Atlantic menhaden and its predators",
        "SEDAR (2020). SEDAR 69 Atlantic Menhaden Ecological Reference Points Stock Assessment "
        "Report.",
        {
            "NWACS-FULL, the food web of 61 groups": (
                "Its diet matrix is unreadable in the copy of the report that was used, and its "
                "vulnerabilities and time series are not printed."
            )
        },
    ),
    "herring-gom-2003": Source(
        "Gulf of Maine/Georges Bank herring, 2003",
        "Overholtz and others (2004). Stock assessment of the Gulf of Maine - Georges Bank "
        "Atlantic herring complex, 2003. Northeast Fish. Sci. Cent. Ref. Doc. 04-06.",
    ),
    "herring-sgsl-2016": Source(
        "Southern Gulf of St. Lawrence herring",
        "Swain (2016). Population modelling results for the assessment of Atlantic herring stocks "
        "in the southern Gulf of St. Lawrence (NAFO Division 4T) to 2015. DFO Can. Sci. Advis. "
        "Sec. Res. Doc. 2016/061.",
    ),
    "hakes-squid-2011": Source(
        "Silver, red and offshore hake, and longfin squid",
        "Northeast Fisheries Science Center (2011). 51st Northeast Regional Stock Assessment "
        "Workshop Assessment Report. Northeast Fish. Sci. Cent. Ref. Doc. 11-02.",
        {
            f"The {model} runs for red hake": (
                "The report tabulates neither their inputs nor their outputs. The workshop "
                "rejected the model."
            )
            for model in ("SS3", "SCALE")
        },
    ),
    "iberian-sardine-2021": Source(
        "Harvest rules for Iberian sardine, in FLBEIA",
        "Wise, Sánchez, Citores and others (2021), for the ICES workshop WKSARHCR. Values are "
        "those of the authors' scripts and result tables, in elwise/IBpil_mse on GitHub; the ICES "
        "report was not seen.",
    ),
    "north-sea-herring-2016": Source(
        "Reference points for North Sea herring, in EqSim",
        "Pastoors (2016), for the ICES herring working group. Values are those of the saved runs "
        "in ices-eg/wg_HAWG on GitHub; the ICES report was not seen.",
    ),
    "stock-synthesis": Source(
        "Lengths in two Stock Synthesis runs",
        "The reports of the example stock simple_small, in the R package r4ss, and of an operating "
        "model of Pacific sardine, in futureseas/SardineMSE on GitHub.",
    ),
    "polacheck-1993": Source(
        "Three classic surplus-production fits",
        "Polacheck, Hilborn and Punt (1993). Fitting surplus production models: comparing methods "
        "and measuring uncertainty. Can. J. Fish. Aquat. Sci. 50: 2597-2607. Values are as quoted "
        "in the manual of FLsp; the paper was not seen.",
    ),
}
