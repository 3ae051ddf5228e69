"""A second track, made in hindsight: it may use everything, later fixes too.

Start with `smoother`.
"""

from .smoother import Smoother

__all__ = ["Smoother"]
