//! The SNIA test procedures, their run folders and their analysis.
