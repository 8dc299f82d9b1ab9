"""Example answers for the OpenAPI document, by schema. They go on from its example tenant."""

from allotter.errors import Invalid
from allotter.service.answers import HistoryReceipt, TenantPage, UndoReceipt

_PROBLEM = Invalid('customer_type: no customer type named "loyl". Did you mean "loyal"?')

_STATE = {
    "tenant": "shop",
    "horizon": {
        "number": 1,
        "clock": "arrivals",
        "status": "running",
        "progress": 0.25,
        "arrivals": 10000,
        **dict.fromkeys(("periods", "period", "starts_at", "ends_at", "next_starts_at")),
    },
    "totals": {
        "arrivals": 2500,
        "assigned": 680,
        "refused": 1820,
        "refusals": {
            "held_back": 1820,
            **dict.fromkeys(("sold_out", "none_eligible", "not_started", "horizon_over"), 0),
        },
        "feedback": 671,
        "reward": 2281.4,
        "released": 0,
        "solver_fallbacks": 0,
    },
    "projected_reward": 9310.0,
    "resources": {
        name: {
            "capacity": capacity,
            "used": used,
            "remaining": capacity - used,
            "shadow_price": price,
            "binding": True,
            "sold_out": False,
            "projected_leftover": 0.0,
            "runs_out_at": None,
            "ahead_of_pace": round(used / capacity - 0.25, 4),
        }
        for name, capacity, used, price in (("budget", 4000, 990, 1.7), ("vans", 1500, 370, 1.6))
    },
    "customer_types": {
        "new": {"arrivals": 1012, "forecast_arrivals": 1000.0, "expected_remaining": 3000.0},
        "loyal": {"arrivals": 1488, "forecast_arrivals": 1500.0, "expected_remaining": 4500.0},
    },
    "warnings": [],
    "past_horizons": [],
    "feedback": {"typical_delay": 9.2, "delay_unit": "arrivals", "too_late": 0},
}

EXAMPLES: dict[str, object] = {
    "Problem": _PROBLEM.body(),
    "State": _STATE,
    "TenantPage": TenantPage(tenants=["airline", "shop"], next=None),
    "HistoryReceipt": HistoryReceipt(status="recorded", rows=1),
    "UndoReceipt": UndoReceipt(status="undone", rows=1),
}
