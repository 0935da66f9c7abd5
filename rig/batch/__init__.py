"""Working through a list of orders, carton by carton."""

from rig.batch.batch import Batch, Item, plan_batch
from rig.batch.orders import Order, read_cartons, read_orders
from rig.batch.progress import Face, Progress

__all__ = [
    "Batch",
    "Face",
    "Item",
    "Order",
    "Progress",
    "plan_batch",
    "read_cartons",
    "read_orders",
]
