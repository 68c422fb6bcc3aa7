_target_: my_study.draw
n: 400
_grid_: {skew: [0, 2, 5]}
