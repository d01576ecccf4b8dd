"""The workbench, under the name by which its notebook imports it."""

from ..explorers.workbench import Workbench

__all__ = ["Workbench"]
