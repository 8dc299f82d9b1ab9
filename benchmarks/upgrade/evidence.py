"""Checks that the old release shows each feature in use, since two blanks always compare equal."""

from benchmarks.upgrade.api import Json


def unused(seen: dict[str, Json], steps: dict[str, Json], is_featured: bool) -> list[str]:
    """Names what left no trace. `seen` is from before the follow-up, and `steps` from it."""
    log = [entry for each in seen.values() for entry in each["log"]]
    retries = [each["retried answers"] for each in seen.values()]
    repeats = [one for each in retries for one in each["feedback"] + each["release"]]
    traces = {
        "ended horizons": all(
            each["ended horizons"] for n, each in seen.items() if n != "campaigns"
        ),
        "retried decisions": all("product" in one for each in retries for one in each["assign"]),
        "retried reports": all(each.get("status") == "duplicate" for each in repeats),
        "explanations": any(one.get("explanation") for each in retries for one in each["assign"]),
        "releases that give back": (
            steps["coupons"]["releases"]["usage"] != steps["coupons"]["late feedback"]["usage"]
        ),
        "a removed resource": steps["coupons"]["removed names that return"]["usage"]["gifts"][
            "used"
        ],
    }
    if is_featured:
        offers, campaigns = steps["offers"], steps["campaigns"]
        fields = ("group", "would_give", "baseline", "context", "chances", "parts", "used")
        traces |= {f"{name} in the log": any(each.get(name) for each in log) for name in fields}
        traces |= {
            f"usage of {name}": seen["campaigns"]["usage"][name]["used"]
            for name in ("shoes_weekly", "shoes_daily", "travel", "bank_clicks", "sponsor_views")
        }
        traces |= {f"lift of {n}": seen[n]["lift"]["per_arrival"] for n in ("offers", "baselines")}
        traces |= {
            f"capped and free customers of {name}": (
                set(steps[name]["frequency caps"].values()) == {True, False}
            )
            for name in ("campaigns", "daily")
        }
        traces |= {
            "shadow mode": seen["shadow"]["shadow"]["differed"],
            "a model of the context": seen["offers"]["context"]["fields"],
            "an undo": offers["an import undone"]["learning"]
            != offers["removed names that return"]["learning"],
            "a refill": campaigns["the next day's refills"]["usage"]["shoes_daily"]["used"] == 0,
        }
    return [name for name, trace in traces.items() if not trace]
