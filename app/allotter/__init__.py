"""Allotter: live allocation that learns rewards and never oversells.

Every Python module here is internal and may change in any release. The public surface is the
HTTP API, the command line and the file formats.
"""

from importlib.metadata import version

__version__ = version("allotter")
