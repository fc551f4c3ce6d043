; The functions that compiled code calls to allocate and to log. `context.py` explains the words, and fills in offsets.

declare ptr @PyMem_RawMalloc(i64)
declare void @NRT_decref(ptr)
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)

; A header with one reference, followed by %size bytes; or null.
define noalias ptr @deweave_allocate(ptr %context, i64 %size) noinline nounwind {
  %total = add i64 %size, $header_end
  %owner = call ptr @PyMem_RawMalloc(i64 %total)
  %failed = icmp eq ptr %owner, null
  br i1 %failed, label %done, label %fill
fill:
  store i64 1, ptr %owner
  %destructor = getelementptr i8, ptr %owner, i64 $header_destructor
  store ptr @deweave_unlink, ptr %destructor
  %argument = getelementptr i8, ptr %owner, i64 $header_destructors_argument
  store ptr %owner, ptr %argument
  %its_size = getelementptr i8, ptr %owner, i64 $header_size
  store i64 %size, ptr %its_size
  %allocator = getelementptr i8, ptr %owner, i64 $header_allocator
  store ptr null, ptr %allocator
  %contexts_call = getelementptr i8, ptr %context, i64 $context_call
  %call = load i64, ptr %contexts_call
  %its_call = getelementptr i8, ptr %owner, i64 $header_call
  store i64 %call, ptr %its_call
  %ring = getelementptr i8, ptr %context, i64 $context_previous
  %rings_next = getelementptr i8, ptr %context, i64 $context_next
  %first = load ptr, ptr %rings_next
  %link = getelementptr i8, ptr %owner, i64 $header_previous
  %next = getelementptr i8, ptr %owner, i64 $header_next
  store ptr %ring, ptr %link
  store ptr %first, ptr %next
  store ptr %link, ptr %first
  store ptr %link, ptr %rings_next
  br label %done
done:
  ret ptr %owner
}

; The destructor of an allocation, which takes it out of its context's list.
define void @deweave_unlink(ptr %data, i64 %size, ptr %owner) nounwind {
  %its_previous = getelementptr i8, ptr %owner, i64 $header_previous
  %its_next = getelementptr i8, ptr %owner, i64 $header_next
  %previous = load ptr, ptr %its_previous
  %next = load ptr, ptr %its_next
  %previous_next = getelementptr i8, ptr %previous, i64 8
  store ptr %next, ptr %previous_next
  store ptr %previous, ptr %next
  ret void
}

; Whether this call made the allocation. An array of Python's has no owner.
define i1 @deweave_is_new(ptr %context, ptr %owner) alwaysinline {
  %none = icmp eq ptr %owner, null
  br i1 %none, label %old, label %compare
compare:
  %its_call = getelementptr i8, ptr %owner, i64 $header_call
  %contexts_call = getelementptr i8, ptr %context, i64 $context_call
  %made_in = load i64, ptr %its_call
  %call = load i64, ptr %contexts_call, !invariant.load !{}
  %new = icmp eq i64 %made_in, %call
  ret i1 %new
old:
  ret i1 false
}

; Log bytes that are about to be overwritten, if they need it. False means that the log is full.
define i1 @deweave_log(ptr %context, ptr %owner, ptr %address, i64 %size) alwaysinline {
  %saved_start = getelementptr i8, ptr %context, i64 $context_saved_start
  %saved_size = getelementptr i8, ptr %context, i64 $context_saved_size
  %start = load i64, ptr %saved_start, !invariant.load !{}
  %room = load i64, ptr %saved_size, !invariant.load !{}
  %first = ptrtoint ptr %address to i64
  %offset = sub i64 %first, %start
  %latest = sub i64 %room, %size
  %small = icmp sge i64 %latest, 0
  %within = icmp ule i64 %offset, %latest
  %saved = and i1 %small, %within
  br i1 %saved, label %done, label %unsaved
unsaved:
  %new = call i1 @deweave_is_new(ptr %context, ptr %owner)
  br i1 %new, label %done, label %write
write:
  %written = call i1 @deweave_write_entry(ptr %context, ptr %address, i64 %size)
  ret i1 %written
done:
  ret i1 true
}

define i1 @deweave_write_entry(ptr %context, ptr %address, i64 %size) nounwind {
  %log_top = getelementptr i8, ptr %context, i64 $context_log_top
  %top = load ptr, ptr %log_top
  %rounded_up = add i64 %size, 7
  %padded = and i64 %rounded_up, -8
  %for_address = getelementptr i8, ptr %top, i64 %padded
  %for_size = getelementptr i8, ptr %for_address, i64 8
  %end = getelementptr i8, ptr %for_address, i64 16
  %fits = call i1 @deweave_has_room(ptr %context, ptr %end)
  br i1 %fits, label %write, label %done
write:
  call void @llvm.memcpy.p0.p0.i64(ptr %top, ptr %address, i64 %size, i1 false)
  store ptr %address, ptr %for_address
  store i64 %size, ptr %for_size
  store ptr %end, ptr %log_top
  br label %done
done:
  ret i1 %fits
}

define i1 @deweave_has_room(ptr %context, ptr %end) alwaysinline {
  %kept_top = getelementptr i8, ptr %context, i64 $context_kept_top
  %limit = load ptr, ptr %kept_top
  %fits = icmp ule ptr %end, %limit
  br i1 %fits, label %done, label %full
full:
  %overflowed = getelementptr i8, ptr %context, i64 $context_log_overflowed
  store i64 1, ptr %overflowed
  br label %done
done:
  ret i1 %fits
}

; Take over a reference that a field or a list has dropped. An older allocation is kept, as an undo would need it.
define i1 @deweave_drop(ptr %context, ptr %owner) noinline nounwind {
  %none = icmp eq ptr %owner, null
  %new = call i1 @deweave_is_new(ptr %context, ptr %owner)
  %needless = or i1 %none, %new
  br i1 %needless, label %release, label %measure
release:
  call void @NRT_decref(ptr %owner)
  ret i1 true
measure:
  %log_top = getelementptr i8, ptr %context, i64 $context_log_top
  %top = load ptr, ptr %log_top
  %end = getelementptr i8, ptr %top, i64 8
  %fits = call i1 @deweave_has_room(ptr %context, ptr %end)
  br i1 %fits, label %keep, label %done
keep:
  %kept_top = getelementptr i8, ptr %context, i64 $context_kept_top
  %last = load ptr, ptr %kept_top
  %place = getelementptr i8, ptr %last, i64 -8
  store ptr %owner, ptr %place
  store ptr %place, ptr %kept_top
  br label %done
done:
  ret i1 %fits
}

; Begin a call: release what the last one kept, and empty the log.
define void @deweave_begin(ptr %context) alwaysinline {
start:
  %contexts_call = getelementptr i8, ptr %context, i64 $context_call
  %last_call = load i64, ptr %contexts_call
  %call = add i64 %last_call, 1
  store i64 %call, ptr %contexts_call
  %log_start = getelementptr i8, ptr %context, i64 $context_log_start
  %log_top = getelementptr i8, ptr %context, i64 $context_log_top
  %first = load ptr, ptr %log_start
  store ptr %first, ptr %log_top
  %kept_top = getelementptr i8, ptr %context, i64 $context_kept_top
  %log_end = getelementptr i8, ptr %context, i64 $context_log_end
  %end = load ptr, ptr %log_end
  br label %test
test:
  %top = load ptr, ptr %kept_top
  %empty = icmp eq ptr %top, %end
  br i1 %empty, label %done, label %release
release:
  %owner = load ptr, ptr %top
  %following = getelementptr i8, ptr %top, i64 8
  store ptr %following, ptr %kept_top
  call void @NRT_decref(ptr %owner)
  br label %test
done:
  ret void
}

declare i32 @PyGILState_Ensure()
declare void @PyGILState_Release(i32)
declare i32 @PyErr_CheckSignals()

; Whether a signal's handler raised an exception, as that of Ctrl-C does.
define i1 @deweave_interrupted(ptr %context) noinline cold nounwind memory(inaccessiblemem: readwrite) {
  %state = call i32 @PyGILState_Ensure()
  %status = call i32 @PyErr_CheckSignals()
  call void @PyGILState_Release(i32 %state)
  %raised = icmp slt i32 %status, 0
  ret i1 %raised
}
