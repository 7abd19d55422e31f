"""Training, imitation and datasets.

`train.train` calls `stages.run_training`. That reads the algorithm's record in algorithms.py, builds the learner that
the record names, from learners/, and runs it stage by stage. run.py keeps the run's folder.
"""
