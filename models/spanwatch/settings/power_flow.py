from typing import Annotated

from msgspec import Meta

from spanwatch.settings.section import Section


class PowerFlowSettings(Section, frozen=True):
    """How power flows are solved."""

    reactive_limits: Annotated[
        bool,
        Meta(description="Hold generators to their reactive limits. `init` turns it on where it can."),
    ] = False
    distributed_slack: Annotated[
        bool,
        Meta(description="Share the imbalance by the file's slack_weight, or else by maximum output."),
    ] = False
    tolerance_pu: Annotated[
        float,
        Meta(
            ge=1e-12, le=1e-3, description="The largest power mismatch of a solution; pandapower's default."
        ),
    ] = 1e-8
    max_iterations: Annotated[
        int,
        Meta(ge=1, le=1000, description="Newton steps from each starting point; twice pandapower's default."),
    ] = 20
    deadband_mw: Annotated[
        float,
        Meta(
            ge=0,
            description="An outage is solved again once any bus has moved by more than this, in MW or Mvar, "
            "or sooner if its severity could be off by 0.001; our choice.",
        ),
    ] = 0.1
    fast: Annotated[
        bool,
        Meta(description="Use the compiled solver. With false, pandapower solves every outage, slowly."),
    ] = True
