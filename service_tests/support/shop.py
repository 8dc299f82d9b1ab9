"""A tenant on a running service, with a method for each call."""

import uuid

# The budget is ample, so every customer gets a product.
DOCUMENT = {
    "horizon": {"arrivals": 1000},
    "resources": {"budget": {"capacity": 5000}, "vans": {"capacity": 150}},
    "products": {"coupon": {"uses": {"budget": 2}}, "express": {"uses": {"budget": 1, "vans": 1}}},
    "customer_types": {"new": {"arrival_rate": 0.4}, "loyal": {"arrival_rate": 0.6}},
}


def ok(response):
    """The body of a response that must have succeeded."""
    assert response.is_success, f"{response.status_code} {response.text}"
    return response.json() if response.content else None


def problem(response, status):
    """The detail of a response that must be a problem with this status."""
    assert response.status_code == status, f"{response.status_code} {response.text}"
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


class Shop:
    """Creates a tenant with a fresh name from DOCUMENT, with top-level fields replaced."""

    def __init__(self, http, **fields):
        self.http, self.name = http, f"shop-{uuid.uuid4().hex[:12]}"
        self.path, self.document = f"/tenants/{self.name}", DOCUMENT
        self.update(**fields)

    def update(self, **fields):
        self.document = self.document | fields
        return ok(self.http.put(self.path, json=self.document))

    def post(self, route, **fields):
        return self.http.post(route, json={"tenant": self.name, **fields})

    def assign(self, customer_type="new", **fields):
        return ok(self.post("/assign", customer_type=customer_type, **fields))

    def feedback(self, decision_id, reward, **fields):
        return ok(self.post("/feedback", decision_id=decision_id, reward=reward, **fields))[
            "status"
        ]

    def release(self, decision_id):
        return ok(self.post("/release", decision_id=decision_id))["status"]

    def state(self, *include):
        return ok(self.http.get("/state", params={"tenant": self.name, "include": include}))
