CDMA_CURVE_RESULTS := $(call results,cdma-delay.png cdma-power.png)
RESULTS += $(CDMA_CURVE_RESULTS)

## 5. ZCZ against Gold codes
## User 1's BER, against user 2's delay and power. The ZCZ codes have 64 chips and the Gold codes 63.
## The noise leaves user 1 an Eb/N0 of 6 dB, where DBPSK alone has a BER of 9e-3.
cdma-curves: $(CDMA_CURVE_RESULTS)

# A chip has 2 samples here, which halves the work. The carriers are 20 Hz apart, so that the two
# users meet in every phase. User 2 sends this file's text.
CODE := --code {code} --length {length} --sps 2
TWO_USERS := mix --gain 0,{gain} --delay 0,{delay} --cfo 0,20 \
  <(spread --continuous $(CODE) --user 1 --pattern $(VECTOR) --test {frames}) \
  <(spread --continuous $(CODE) --user 2 --pattern cdma-curves.mk --test {frames}) \
  | channel --noise-power 15 \
  | despread --continuous $(CODE) --users 2 --{cancel} | demod --bare --bits \
  | ber --bare --reference $(VECTOR) --margin 256
CDMA_SWEEP := sweep $(ZCZ) --seed 1 --max-bits 24k --min-frame-errors 1 --min-errors 1000 \
  --over code=zcz,gold --over length=64,63 --together code,length --over cancel=no-cancel,cancel
CODE_NAMES := --group code,cancel --legend-name ZCZ --legend-name 'ZCZ, cancelled' \
  --legend-name Gold --legend-name 'Gold, cancelled'

$(OUT)/cdma-delay.csv: cdma-curves.mk $(VECTOR)
	sdrtool $(CDMA_SWEEP) --over delay=10,20,30,40,54 --over gain=10 -o $@ '$(TWO_USERS)'

## DELAY
$(OUT)/cdma-delay.png: $(OUT)/cdma-delay.csv
	sdrtool plot ber --x delay $(CODE_NAMES) --shade 0:32='the zone' --legend beside \
	  --xlabel "User 2's delay (half chips)" --title 'User 2 is 10 dB stronger' -i $< -o $@

$(OUT)/cdma-power.csv: cdma-curves.mk $(VECTOR)
	sdrtool $(CDMA_SWEEP) --over delay=20 --over gain=0,10,20 -o $@ '$(TWO_USERS)'

## POWER
$(OUT)/cdma-power.png: $(OUT)/cdma-power.csv
	sdrtool plot ber --x gain $(CODE_NAMES) --legend beside \
	  --xlabel "User 2's power over user 1's (dB)" --title 'User 2 is 10 chips late' -i $< -o $@
