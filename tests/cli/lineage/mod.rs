//! Lineage, classifiers, checks and the explorer.
