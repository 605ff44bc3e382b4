BASE_RESULTS := $(call results,base-station.txt)
RESULTS += $(BASE_RESULTS)

## Two users and a base station
## Three radios take turns on one frequency. A near user and a far one swap files, which the base
## passes on. For ping and TCP over such a link, run make ping in the folder above.
base-station: $(BASE_RESULTS)

BASE := $(OUT)/base-station

# This is one station, from its path loss in dB and its options for node.
# For real radios, give each its own --args.
station = sdrtool run --loop 'usrp-duplex --args sim=$(BASE).air,half-duplex,loss=$1 --freq 2.45G \
  --tx-gain 70 | ofdm-rx | node --half-duplex $2 | ofdm-tx'

# A base runs until it is stopped, which the trap does.
$(BASE).log: base-station.mk | $(OUT)
	seq -f 'Line %g from the near user.' 3000 > $(BASE)-2.sent
	seq -f 'Line %g from the far user.' 3000 > $(BASE)-3.sent
	$(call station,60,--address 1 --base --report $(BASE).jsonl) 2> $@ & \
	trap 'kill $$(jobs -p); wait' EXIT; \
	$(call station,62,--address 2 --peer 3 --send $(BASE)-2.sent --receive $(BASE)-2.got) & near=$$!; \
	$(call station,78,--address 3 --peer 2 --send $(BASE)-3.sent --receive $(BASE)-3.got); \
	wait $$near

## Both files arrive whole. The base has chosen a dense constellation for the near user, and a
## sturdier one for the far user.
$(OUT)/base-station.txt: $(BASE).log base_report.py
	cmp $(BASE)-2.sent $(BASE)-3.got
	cmp $(BASE)-3.sent $(BASE)-2.got
	{ echo 'Each user has the file that the other sent.'; python3 base_report.py < $(BASE).jsonl; } > $@
