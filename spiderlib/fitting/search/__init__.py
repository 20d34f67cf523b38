"""Finding the best values of the unknowns, and their errors. Nothing here knows a spider.

The *cost* says how badly a model fits. Picture it as a landscape, in which a *place* stands for one
number for each unknown. A *walk* goes downhill from a place to the *bottom* of its valley. A
*trial* is how far it has come, and its *trail* is the places that it has passed.

Read `best` first, then `scan` (where walks start) and `valleys` (which of them to follow). The
walks themselves are in `smooth` for an exact model and in `noisy` for a simulated one. `spread`
gives the errors, and `profiles` and `intervals` the 95% intervals.
"""
