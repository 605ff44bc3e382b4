VIDEO_RESULTS := $(if $(shell command -v ffmpeg),$(call results,video.png video.txt))
RESULTS += $(VIDEO_RESULTS)

## Live video
## An MPEG transport stream crosses the same fading link, seven packets to a frame. It needs ffmpeg,
## and is left out of this page without it. video.mk says how to watch it as it comes.
video: $(VIDEO_RESULTS)
	@command -v ffmpeg > /dev/null || { echo 'This needs ffmpeg, as from: sudo apt install ffmpeg' >&2; exit 1; }

# To watch it: make -B video SCREEN='ffplay -autoexit -fflags nobuffer -'
# For a webcam, add: CAMERA='-f v4l2 -video_size 320x240 -i /dev/video0'
CAMERA := -re -f lavfi -i testsrc=size=320x240:rate=15
SCREEN := cat > /dev/null

# The link carries about 550 kb/s. A whole picture comes every third of a second, and ends any damage.
ENCODER := -t 4 -c:v mpeg2video -g 5 -b:v 300k -maxrate 300k -bufsize 200k -f mpegts -flush_packets 1

$(OUT)/video.ts: video.mk live.sh | $(OUT)
	bash live.sh $(OUT)/video.air 10 1316 'ffmpeg -v error -nostdin $(CAMERA) $(ENCODER) -' | tee $@ | $(SCREEN)

## Every fifth picture that was received. A fade spoils a strip of a few pictures, and the stream
## plays on.
$(OUT)/video.png: $(OUT)/video.ts
	ffmpeg -v fatal -nostdin -y -i $< -vf 'fps=3,tile=4x3:padding=4' -frames:v 1 $@

## The receiver says what it wrote in the place of frames that were lost.
$(OUT)/video.txt: $(OUT)/video.ts
	grep 'deframe: [0-9]* bytes' $(OUT)/video.air/log > $@
