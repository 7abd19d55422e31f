"""The score of a known or estimated channel, and its gradient, at eight layouts at once. Start at utility.py.

The score is one user's SINR under MVDR weights, or the equivalent SINR of several users. A source is a jammer or a
user, and arrays over sources list the jammers first. h_k is user k's response, g_i jammer i's, and R = I + Σ g_i·g_iᴴ
the covariance of the jammers and the noise.
"""
