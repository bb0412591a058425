# Made up: five ultrasonic surveys of 24 points on three pipes, each with its own minimum wall. Two points have begun to corrode faster.
title: Pipe wall thickness survey (made-up example)
data: wall_survey.csv
time_unit: years
