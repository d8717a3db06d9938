//! Column lineage and classifiers, from the typed tree.
