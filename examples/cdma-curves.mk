CDMA_CURVE_RESULTS := $(call results,cdma-delay.png cdma-power.png)
RESULTS += $(CDMA_CURVE_RESULTS)

## ZCZ against Gold codes
## User 1's BER, against user 2's delay and power. The ZCZ codes have 64 chips and the Gold codes 63.
## The noise leaves user 1 an Eb/N0 of 6 dB, where DBPSK alone has a BER of 9e-3.
cdma-curves: $(CDMA_CURVE_RESULTS)

$(OUT)/other-vector.u8: | $(OUT)
	sdrtool run 'frame --test 1 --size 999 --id 2 --fec none | demod --bits' -o $@

# A chip has 2 samples here, which halves the work. The carriers are 20 Hz apart, so that the two
# users meet in every phase. A receiver that never locks exits with 1, which here is a result.
CODE := --code {code} --length {length} --sps 2
TWO_USERS := mix --gain 0,{gain} --delay 0,$$((2 * {chips})) --cfo 0,20 \
  <(spread --continuous $(CODE) --user 1 --pattern $(VECTOR) --test {frames}) \
  <(spread --continuous $(CODE) --user 2 --pattern $(OUT)/other-vector.u8 --test {frames}) \
  | channel --noise-power 15 --noise-kind complex \
  | despread --continuous $(CODE) --users 2 --{cancel} | demod --bare --bits \
  | ber --bare --reference $(VECTOR) --margin 256 || [ $$? = 1 ]
CDMA_SWEEP := sweep $(ZCZ) --seed 1 --max-bits 24k

$(OUT)/cdma-delay.csv: cdma-curves.mk $(VECTOR) $(OUT)/other-vector.u8
	sdrtool $(CDMA_SWEEP) --over chips=2,6,10,15,19,23,27,31 --over gain=10 --over cancel=no-cancel \
	  --over code=zcz,gold --over length=64,63 --together code,length -o $@ \
	  '$(TWO_USERS)'

## Inside the zone, the other user costs ZCZ nothing. Outside it, and with Gold codes anywhere, the
## cost goes with the cross-correlation at that delay.
$(OUT)/cdma-delay.png: $(OUT)/cdma-delay.csv
	sdrtool plot ber --group code --legend-name ZCZ --legend-name Gold --shade 0:16='the zone' --xlim 0:32 \
	  --xlabel "User 2's delay (chips)" --title 'User 2 is 10 dB stronger' -i $< -o $@

$(OUT)/cdma-power.csv: cdma-curves.mk $(VECTOR) $(OUT)/other-vector.u8
	sdrtool $(CDMA_SWEEP) --over gain=0,5,10,20 --together code,length,chips,cancel -o $@ \
	  --over code=zcz,zcz,zcz,gold,gold --over length=64,64,64,63,63 --over chips=10,27,27,10,10 \
	  --over cancel=no-cancel,no-cancel,cancel,no-cancel,cancel \
	  '$(TWO_USERS)'

## Inside the zone, ZCZ bears a user who is 20 dB stronger. Outside it, and with Gold codes, the
## weaker user drowns, unless the stronger is cancelled.
$(OUT)/cdma-power.png: $(OUT)/cdma-power.csv
	sdrtool plot ber --group code,chips,cancel --legend beside -i $< -o $@ \
	  --xlabel "User 2's power over user 1's (dB)" --title 'The near-far problem' \
	  --legend-name 'ZCZ, 10 chips late' --legend-name 'ZCZ, 27 chips late' --legend-name 'ZCZ, 27, cancelled' \
	  --legend-name 'Gold, 10 chips late' --legend-name 'Gold, 10, cancelled'
