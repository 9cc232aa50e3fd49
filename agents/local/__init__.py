"""Learners whose nodes act alone: packet-ppo, ippo and mappo."""
