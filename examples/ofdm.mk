# The OFDM laboratory experiments: `make prefix`, `make text-file` and `make packets`.

.PHONY: prefix text-file packets
COMB := SDRTOOL_LINK=ofdm-256-comb
BPSK := SDRTOOL_LINK=ofdm-512-bpsk

# 1. Prefix length. An echo 50 samples late gives prefixes 16 and 32 a floor. No comb of pilots can
# follow that channel, so the gains come from the training symbols.
PREFIX_FILES := $(addprefix $(OUT)/prefix-,ber.csv burst.cf32 gains.csv) \
  $(addprefix $(OUT)/prefix-,ber.png radio.csv radio.png papr.png gains.png symbol.png)
ECHO := --taps 1,0.7 --tap-delays 0,50
prefix: $(PREFIX_FILES)

$(OUT)/prefix-ber.csv: ofdm.mk | $(OUT)
	$(COMB) sdrtool sweep --seed 1 --max-bits 2M --over ebn0=0:24:3 --over cp=16,32,64,128 -o $@ \
	  'frame --test {frames} | ofdm-tx --cp {cp} | channel --cp {cp} --ebn0 {ebn0} $(ECHO) | ofdm-rx --cp {cp} --estimator auto | ber'

$(OUT)/prefix-burst.cf32: ofdm.mk | $(OUT)
	export $(COMB); sdrtool frame --test 200 | sdrtool ofdm-tx --gap 0 -o $@

$(OUT)/prefix-gains.csv: ofdm.mk | $(OUT)
	export $(COMB); sdrtool frame --test 1 | sdrtool ofdm-tx \
	  | sdrtool channel --snr 25 $(ECHO) --seed 1 --report $(OUT)/prefix-truth.json \
	  | sdrtool ofdm-rx --estimator auto --trace channel=$@ -o /dev/null

$(OUT)/prefix-ber.png: PLOT = ber --title 'An echo of 0.7, 50 samples late'
$(OUT)/prefix-gains.png: PLOT = channel --truth $(OUT)/prefix-truth.json --title 'Channel gain'

# The same by radio: the transmit power is swept, and the receiver measures Eb/N0. This is the
# simulated air, which has no echo. For a B200 with a cable and an attenuator, choose gains at which
# errors appear: make -B prefix RADIO='--freq 2.45G --tx-gain 40 --rx-gain 20' POWERS=-45:-15:3
RADIO = --args sim=$(OUT)/air --freq 2.45G
POWERS = -58:-52:3
$(OUT)/prefix-radio.csv: ofdm.mk | $(OUT)
	$(COMB) sdrtool sweep --jobs 1 --max-bits 100k --min-frame-errors 1 \
	  --over power=$(POWERS) --over cp=16,32,64,128 -o $@ \
	  'frame --test {frames} | ofdm-tx --cp {cp} | usrp-duplex $(RADIO) --power {power} | sync --cp {cp} | ofdm-rx --cp {cp} --estimator auto | ber'

$(OUT)/prefix-radio.png: PLOT = ber --x measured_ebn0_db --group cp --title 'By radio'

$(OUT)/prefix-papr.png: $(OUT)/prefix-burst.cf32
	sdrtool plot papr --title 'Peak power of OFDM' -i $< -o $@

$(OUT)/prefix-symbol.png: $(OUT)/prefix-burst.cf32
	sdrtool plot time --start 3200 --samples 320 --size 9x4 -i $< -o $@ \
	  --title 'One OFDM symbol: its first 64 µs repeat its last'

# 2. A text file by radio. It is sent four times, and the recording starts at any moment. With
# radios, `sdrtool usrp-tx` and `sdrtool usrp-rx --duration 3` take the place of channel and slice.
TEXT_FILES := $(addprefix $(OUT)/text-,received.txt pilots.csv pilots.png)
text-file: $(TEXT_FILES)

$(OUT)/text-recording.cf32: ofdm.mk ../LICENSE | $(OUT)
	export $(COMB); sdrtool frame --repeat 4 -i ../LICENSE | sdrtool ofdm-tx \
	  | sdrtool channel --snr 18 --cfo 7k --ppm 20 --taps 1,0,0.2j --seed 1 \
	  | tail -c +123457 > $@

$(OUT)/text-received.txt: $(OUT)/text-recording.cf32
	export $(COMB); sdrtool sync -i $< | sdrtool ofdm-rx | sdrtool deframe -o $@
	cmp $@ ../LICENSE

$(OUT)/text-pilots.csv: $(OUT)/text-recording.cf32
	export $(COMB); sdrtool sync -i $< | sdrtool ofdm-rx --trace pilots=$@ -o /dev/null

$(OUT)/text-pilots.png: PLOT = trace --title "Each pilot's phase in one frame"

# 3. Packets received, against SNR and offset; and Schmidl and Cox's metric.
PACKET_FILES := $(addprefix $(OUT)/packets-,snr.csv offset.csv metric.csv snr.png offset.png metric.png)
packets: $(PACKET_FILES)

$(OUT)/packets-snr.csv: ofdm.mk | $(OUT)
	$(BPSK) sdrtool sweep --seed 1 --max-bits 400k --over snr=2:11:1 --over estimator=ls,auto -o $@ \
	  'frame --test {frames} | ofdm-tx | channel --snr {snr} --cfo 300 | sync | ofdm-rx --estimator {estimator} | ber'

$(OUT)/packets-offset.csv: ofdm.mk | $(OUT)
	$(BPSK) sdrtool sweep --seed 1 --max-bits 400k --over cfo=0:70k:10k -o $@ \
	  'frame --test {frames} | ofdm-tx | channel --snr 10 --cfo {cfo} | sync | ofdm-rx | ber'

$(OUT)/packets-metric.csv: ofdm.mk | $(OUT)
	export $(BPSK); sdrtool frame --test 1 --size 20 | sdrtool ofdm-tx \
	  | sdrtool channel --snr 10 --cfo 300 --delay 1500 --seed 1 \
	  | sdrtool sync --trace metric=$@ -o /dev/null

$(OUT)/packets-snr.png: PLOT = ber --y good --title 'Packets received'
$(OUT)/packets-offset.png: PLOT = ber --y good --title 'Packets received at an SNR of 10 dB'
$(OUT)/packets-metric.png: PLOT = trace --link ofdm-512-bpsk --title "Schmidl and Cox's metric"

TARGETS += $(PREFIX_FILES) $(TEXT_FILES) $(PACKET_FILES)
