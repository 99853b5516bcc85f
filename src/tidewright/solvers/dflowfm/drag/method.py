"""Which kind of drag a deck can take. The kernel drops the wrong kind without a message."""

from tidewright.inputs.errors import InputError
from tidewright.solvers.dflowfm.drag import trachytopes
from tidewright.solvers.dflowfm.drag.stems import Stems
from tidewright.solvers.dflowfm.model import DFlowFMModel

#: FixedWeirScheme for none, and for the tables and Villemonte's formula, which bypass the friction.
_WITHOUT_WEIR_FRICTION = (0, 8, 9)


def choose_drag(
    model: DFlowFMModel, asked: str | None, mean_level: float
) -> trachytopes.Trachytopes | Stems:
    """Also sets in the mdu what every run needs for it, the baseline too."""
    mdu = model.mdu
    rough = mdu.number("UnifFrictCoef") > 0 or model.sources_of("frictioncoefficient")
    if not (rough or mdu.number("Kmx")):
        raise InputError(
            f"{mdu.where('UnifFrictCoef')}: in 2D, D-Flow FM takes turbines' drag only on a bed "
            "with friction. Give it a little, such as a Manning value of 0.001."
        )
    obstacle = _against_trachytopes(model)
    if asked == "trachytopes" and obstacle:
        raise InputError(
            f"{mdu.source}: the turbines cannot be trachytopes, since {obstacle}. Take "
            "model.drag out of the config."
        )
    if obstacle or asked == "stems":
        stems = Stems(model, mean_level)
        if obstacle and mdu.number("Kmx") == 0:
            model.notes.append(f"The turbines are stems and not trachytopes, since {obstacle}.")
        model.notes += stems.notes
        return stems
    if mdu.number("FixedWeirFrictScheme"):
        mdu.set("FixedWeirFrictScheme", 0)
        model.notes.append(
            "FixedWeirFrictScheme is set to 0 in every run, since it would take away the turbines' "
            "drag. No weir of this deck uses it, so nothing else changes."
        )
    return trachytopes.Trachytopes(model)


def _against_trachytopes(model: DFlowFMModel) -> str:
    """Why formula 155 would give no drag, or would change the user's own friction."""
    mdu, kind = model.mdu, model.mdu.number("UnifFrictType")
    formulas = trachytopes.own_formulas(model)
    has_weirs = bool(model.sources_of("damlevel") or mdu.text("StructureFile"))
    if mdu.number("FixedWeirScheme") not in _WITHOUT_WEIR_FRICTION:
        has_weirs |= bool(mdu.text("FixedWeirFile"))
    weir_friction = mdu.number("FixedWeirFrictScheme") > 0
    fields = model.sources_of("frictioncoefficient")
    obstacles = {
        "trachytopes give no drag in layers": mdu.number("Kmx") > 0,
        "trachytopes take no UnifFrictType above 3": kind > 3,
        "trachytopes need one type of friction everywhere": any(
            source.friction_type(kind) != kind for source in fields
        ),
        "trachytopes would hold the friction that varies in time": bool(
            model.sources_of(
                "friction_coefficient_time_dependent", "frictioncoefficienttimedependent"
            )
        ),
        "trachytopes would turn on frictiontrtfactor": not formulas
        and bool(model.sources_of("frictiontrtfactor")),
        "the deck's own trachytopes differ between flood and ebb": bool(formulas & {53, 54}),
        "Vegetationmodelnr 2 overrules trachytopes": mdu.number("Vegetationmodelnr") > 1,
        "FixedWeirFrictScheme, which the deck needs, takes their drag away": weir_friction
        and (has_weirs or bool(formulas & {154, 155, 156})),
    }
    return next((reason for reason, holds in obstacles.items() if holds), "")
