"""From a `LogLikelihood`, bounds and any guesses to an `Optimum`.

`starts` match the model to the data's scale without computing a law. `descent` follows them down
the `surface`, in a `chart` that does not depend on how the model is spelled. `profiles` look for
other maxima, and `polish` settles the best at full accuracy and takes its `curvature`.
"""
