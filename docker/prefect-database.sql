-- Prefect keeps its history apart from tabua's store, so that it can be pruned or dropped.
CREATE DATABASE prefect;
