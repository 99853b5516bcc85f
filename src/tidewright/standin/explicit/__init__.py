"""The explicit scheme: short steps on a curvilinear grid. Stored runs rest on its numbers."""
