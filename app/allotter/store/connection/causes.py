"""What an error from redis-py means."""

from redis import exceptions

from allotter.store.connection import tls
from allotter.store.connection.pool import LoginRefused, Unconfirmed
from allotter.store.connection.topology import NoPrimary

_PASSING = ("BUSY", "CLUSTERDOWN", "MASTERDOWN", "NOREPLICAS", "READONLY", "UNBLOCKED")


def is_final(error: Exception) -> bool:
    """Whether the server understood the command, and would refuse it again."""
    return isinstance(error, exceptions.ResponseError) and error.status_code not in _PASSING


def describe(error: Exception) -> str:
    match error:
        case Unconfirmed():
            return "too few replicas confirmed the write"
        case LoginRefused() | exceptions.AuthenticationError():
            return "refused the user name, the password or the database number"
        case NoPrimary():
            return str(error)
        case exceptions.BusyLoadingError():
            return "is still loading its data"
        case exceptions.MaxClientsReachedError():
            return "has reached its maxclients"
        case exceptions.ReadOnlyError():
            return "is a replica, not a primary"
        case exceptions.ClusterDownError():
            return "the cluster is down"
        case exceptions.TryAgainError() | exceptions.AskError():
            return "the tenant is moving to another node"
        case exceptions.ResponseError(status_code="BUSY"):
            return "is busy with a long script"
        case exceptions.ResponseError():
            # The reply to an unknown command goes on to repeat its arguments.
            return f"answered {str(error).partition(', with args')[0][:160]!r}"
        case TimeoutError() | exceptions.TimeoutError():
            return "no answer in time"
        case _ if reason := tls.reason(error):
            mend = (
                "; the URL's host or the one that the server announces must be in its certificate"
            )
            return f"the TLS handshake failed ({reason}{mend * tls.is_wrong_name(error)})"
    return "cannot be reached"
