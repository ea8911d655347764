"""Workers on one large instance: the pool holds one incumbent, and leases disjoint regions of it."""
