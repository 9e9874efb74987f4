"""The first stage of the fast sum: collapses all the ruptures that a site sees into a table of a few thousand.

Walks over the sources (`points`, `faults`, `hypocentres`, `meshes`, `listed`) take neighbouring ruptures together as
lumps. They hand these to `bins`, which sorts them on what the models read (`binning`), and makes two ruptures of each
bin (`cells`). Nothing here evaluates a model.
"""
