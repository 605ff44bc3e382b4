PICTURE_RESULTS := $(call results,picture.png)
RESULTS += $(PICTURE_RESULTS)

## A picture at falling SNRs
## Raw pixels cross a one-way OFDM link, with and without a code, and with each way that deframe has
## of treating damaged frames.
picture: $(PICTURE_RESULTS)

PICTURE_SNRS := 11 6 2.5 1 -0.5
PICTURE_WAYS := plain filled kept uncoded twice
PICTURES := $(foreach way,$(PICTURE_WAYS),$(PICTURE_SNRS:%=$(OUT)/picture-$(way)_%.rgb))
picture_way = $(word 1,$(subst _, ,$*))
picture_snr = $(word 2,$(subst _, ,$*))

FRAME_uncoded := --fec none
FRAME_twice := --repeat 2
DEFRAME_filled := --fill
DEFRAME_kept := --keep-bad --fill
DEFRAME_uncoded := --keep-bad --fill
DEFRAME_twice := --keep-bad --fill

$(OUT)/picture.rgb: picture.py | $(OUT)
	python3 picture.py > $@

# The exit status is 1 wherever a frame is damaged, and here that is the point.
$(PICTURES): $(OUT)/picture-%.rgb: $(OUT)/picture.rgb picture.mk
	sdrtool run 'frame $(FRAME_$(picture_way)) | ofdm-tx | channel --snr $(picture_snr) --seed 1 | ofdm-rx | deframe $(DEFRAME_$(picture_way))' \
	  -i $< > $@ 2> $@.log || [ $$? = 1 ] || { cat $@.log; false; }

## A lost frame shifts all that follows, unless --fill keeps its place. With --keep-bad most of its
## bytes are still right. Without a code the picture fades slowly, and with one it stays perfect for
## longer and then fails fast. Two copies, combined, gain 3 dB. Grey stands for missing bytes.
$(OUT)/picture.png: $(PICTURES)
	python3 picture.py --columns $(PICTURE_SNRS:%='SNR % dB') \
	  --rows 'Coded, good frames only' 'Coded, --fill' 'Coded, --keep-bad --fill' \
	    'Uncoded, --keep-bad --fill' 'Coded and sent twice, --keep-bad --fill' \
	  --files $^ > $@
