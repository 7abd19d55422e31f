"""Other tools' channels as the scenes of a path table: 3GPP's CDL tables, NIST's Q-D ray tracer and Sionna RT.

Start at cdl.py, qd.py or sionna.py. json_records.py and qd_text.py read the files of the first two.
"""
