"""Running services as the stateful test calls them, with the checks that every answer must pass."""

from decimal import Decimal

import jsonschema_rs

_HANG_SECONDS = 30


class Workers:
    """Services on one store. A test chooses the worker for each call by its number."""

    def __init__(self, *servers):
        self._clients = [server.http for server in servers]
        spec = self._clients[0].get("/openapi.json").json()
        self._routes, schemas = spec["paths"], spec["components"]["schemas"]
        self.settings = schemas["TenantDocument"]["properties"].keys()
        self._validators = {
            name: jsonschema_rs.validator_for(
                {"$ref": f"#/components/schemas/{name}", "components": spec["components"]}
            )
            for name in ("State", "Decision")
        }

    def has(self, route):
        """An earlier release lacks some routes, and the test then does without them."""
        return route in self._routes

    def send(self, worker, method, path, **options):
        response = self._clients[worker].request(method, path, timeout=_HANG_SECONDS, **options)
        assert response.status_code < 500, f"{method} {path}: {response.text}"
        return response

    def check(self, schema, body):
        """NaN is sent as null, which is no number to the schema."""
        self._validators[schema].validate(body)

    def state(self, worker, tenant):
        """With every digit of each number."""
        query = {"tenant": tenant, "include": "model,history"}
        response = self.send(worker, "GET", "/state", params=query)
        assert response.status_code == 200, response.text
        self.check("State", response.json())
        return response.json(parse_float=Decimal)
