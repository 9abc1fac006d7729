"""Circle-criterion observers: their subsets, certificates and error bounds."""
