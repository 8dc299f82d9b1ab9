"""A client for Allotter that keeps its deadline and releases what it gave up on."""

from allotter_client._async_client import AsyncClient
from allotter_client._client import Client
from allotter_client._results import Decision, Dropped, Problem

__all__ = ["AsyncClient", "Client", "Decision", "Dropped", "Problem"]
