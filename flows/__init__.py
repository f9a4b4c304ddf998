"""The DAG, a file for each flow, and the code that runs those flows through Prefect."""
