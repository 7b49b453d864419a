<?php
// Computes a little, then waits as for a back end.
for ($i = 0, $x = 0; $i < 100000; $i++) {
    $x += $i * $i % 7;
}
usleep(random_int(13000, 39000));
echo $x;
