# 2: think_time: must be from 0 s to 7 d, not -1 s
think_time: -1s
