# shellcheck shell=bash
# `furnish LINE` makes each input that a command of the manual names, unless an earlier one made it.

furnish() {
    local line=$1
    wants() { [[ $line == *"$1"* && $line != *"--out $1"* ]] && ! compgen -G "$1*" >/dev/null; }

    if wants results.csv; then printf 'round,iops\n1,900\n2,910\n3,905\n4,895\n5,902\n' >results.csv; fi
    if wants job_iops.; then seq -f '%.0f, 5000, 1, 0, 0' 1000 1000 360000 >job_iops.1.log; fi
    if wants oltp.fio; then printf '[oltp]\nrw=randrw\nbs=8k\ndirect=1\nruntime=60\ntime_based\n' >oltp.fio; fi
    if wants meter.csv; then (echo 'Time (s),Power (W)' && seq -f '%.0f,5.1' 0 60) >meter.csv; fi
    if wants bench.csv; then (echo time,power && seq -f '%.0f,5100' 0 100 6000) >bench.csv; fi
    if wants io.csv; then (echo When,Type,LBA,Length,Took && seq -f '%.0f,1,2048,4096,0.1' 0 500 5000) >io.csv; fi
    if wants sda.blktrace.; then a_day_of_requests >sda.blktrace.0; fi
    if wants db.capture; then a_day_of_requests | drivelab capture import - --out db.capture; fi
    if wants lab/; then
        drivelab run latency --time-scale 0.0002 --max-rounds 5 --out lab \
            --target sim:enterprise,capacity=32MiB --target sim:client,capacity=32MiB
    fi
    if wants quarch-; then
        mkdir -p runs && cp -r demo runs/emerald
        log_of_simulated_power runs/emerald >quarch-1.csv
    fi
}

# As blkparse prints them: one every ten minutes.
a_day_of_requests() {
    awk 'BEGIN { for (n = 0; n < 144; n++) {
        printf "8,0 0 %d %d.000000000 700 D R %d + 16 [mysqld]\n", 2 * n + 1, 600 * n, 4096 * n
        printf "8,0 0 %d %d.000200000 0 C R %d + 16 [0]\n", 2 * n + 2, 600 * n, 4096 * n
    } }'
}

# What a meter would have logged during the run in a folder: a sample at the start of each step.
log_of_simulated_power() {
    echo 'Time,Power (W)'
    awk -F, 'NR > 1 && $7 != "" { print $4 "," $7 }' "$1/power.csv"
}
