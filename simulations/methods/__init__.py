"""Built-in methods: an R function, any other program, and the rule that knows the truth."""

from simulations.methods._oracle import Oracle
from simulations.methods._programs import Command, RFunction

__all__ = ["Command", "Oracle", "RFunction"]
