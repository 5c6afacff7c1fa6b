"""The built-in planner: a roadmap of the free space, routes on it that never meet, and the turns that keep them apart.

`roadmap` is built once for a space. `search` routes one drone round the others, and `team` orders those searches.
`smoothing` straightens the routes, `turns` flies them in their order, and `navigator` decides when to plan again.
"""
