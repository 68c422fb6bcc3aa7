"""Built-in methods: an R function, any other program, and the rule that knows the truth."""

from simulations.methods._command import Command
from simulations.methods._oracle import Oracle
from simulations.methods._r_function import RFunction

__all__ = ["Command", "Oracle", "RFunction"]
