"""The contract between a kind of data and the general machinery.

`base.Observations` lists all that the machinery may ask of data, and `likelihood.Likelihood` all that it may ask of
their model. The other files hold the records in which a kind replies.
"""
